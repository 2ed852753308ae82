"""Administration. Admins use it, and auditors read it."""

from flask import Blueprint

from ecall_gateway.web.admin import accounts, carriers, overview, people, recipients, records, tools

blueprint = Blueprint("admin", __name__)
for part in (overview, accounts, carriers, people, recipients, records, tools):
    blueprint.register_blueprint(part.blueprint)
