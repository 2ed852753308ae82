"""Administration. Every page is for admins only."""

from flask import Blueprint

from ecall_gateway.web.admin import accounts, records, tools

blueprint = Blueprint("admin", __name__)
for part in (accounts, records, tools):
    blueprint.register_blueprint(part.blueprint)
