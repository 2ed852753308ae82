from pathlib import Path

from flask import Blueprint, Response, send_file

from ecall_gateway.web.guard import public

blueprint = Blueprint("openapi", __name__)


@blueprint.get("/openapi.json")
@public
def document() -> Response:
    return send_file(Path(__file__).with_name("openapi.json"))
