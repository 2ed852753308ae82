from flask import Blueprint, g

from ecall_gateway.services.identity import staff_login
from ecall_gateway.services.identity.logout import log_out
from ecall_gateway.web.api import arguments
from ecall_gateway.web.api.operations import Operation, optional
from ecall_gateway.web.context import caller, gateway
from ecall_gateway.web.guard import actor, any_staff, public

blueprint = Blueprint("token", __name__)


@blueprint.post("/token")
@public
@Operation(
    "Log in",
    {"access_token": str, "token_type": str, "expires_in": int},
    body={"username": str, "password": str, "code": optional(str, "The one-time code, if enrolled.")},
)
def token() -> dict[str, object]:
    name, password = arguments.text("username", required=True), arguments.text("password", required=True)
    return {
        "access_token": staff_login.log_in(gateway(), name, password, arguments.text("code"), caller()),
        "token_type": "Bearer",
        "expires_in": gateway().settings.staff_token_seconds,
    }


@blueprint.post("/logout")
@any_staff
@Operation("End this token's session", {})
def logout() -> dict[str, object]:
    log_out(gateway(), actor(), g.token)
    return {}
