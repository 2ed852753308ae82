"""Administration. Every page is for admins only."""

from flask import Blueprint

from ecall_gateway.web.admin import accounts, carriers, records, tools

blueprint = Blueprint("admin", __name__)
for part in (accounts, carriers, records, tools):
    blueprint.register_blueprint(part.blueprint)
