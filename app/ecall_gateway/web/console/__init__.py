"""The dispatch console."""

from flask import Blueprint

from ecall_gateway.web.console import actions, live, map_data, views

blueprint = Blueprint("console", __name__)
for part in (views, actions, live, map_data):
    blueprint.register_blueprint(part.blueprint)
