from flask import Blueprint, g

from ecall_gateway.services.identity import staff_login
from ecall_gateway.services.identity.logout import log_out
from ecall_gateway.web.api import arguments
from ecall_gateway.web.context import caller, gateway
from ecall_gateway.web.guard import actor, any_staff, public

blueprint = Blueprint("token", __name__)


@blueprint.post("/token")
@public
def token() -> dict[str, object]:
    name, password = arguments.text("username", required=True), arguments.text("password", required=True)
    return {
        "access_token": staff_login.log_in(gateway(), name, password, arguments.text("code"), caller()),
        "token_type": "Bearer",
        "expires_in": gateway().settings.staff_token_seconds,
    }


@blueprint.post("/logout")
@any_staff
def logout() -> dict[str, object]:
    log_out(gateway(), actor(), g.token)
    return {}
