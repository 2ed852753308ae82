from flask import Blueprint

from ecall_gateway.formats.export import api_json
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.web.api import arguments
from ecall_gateway.web.context import alarms
from ecall_gateway.web.guard import actor, any_staff, staff_only

blueprint = Blueprint("alarms", __name__, url_prefix="/alarms")


@blueprint.get("")
@any_staff
def listed() -> Document:
    return {"items": [api_json.alarm(each) for each in alarms().current()]}


@blueprint.post("/silence")
@staff_only
def silence() -> Document:
    alarms().silence(actor(), arguments.text("key", required=True))
    return listed()


@blueprint.post("/clear")
@staff_only
def clear() -> Document:
    alarms().clear(actor(), arguments.text("key", required=True), arguments.text("mark", required=True))
    return listed()
