from flask import Blueprint

from ecall_gateway.services.identity import staff_login
from ecall_gateway.web.api import arguments
from ecall_gateway.web.context import caller, gateway
from ecall_gateway.web.guard import public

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
