from flask import Blueprint

from ecall_gateway.formats.export import api_json
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.web.api import arguments
from ecall_gateway.web.api.json_schema import ref
from ecall_gateway.web.api.operations import Operation
from ecall_gateway.web.context import alarms
from ecall_gateway.web.guard import any_staff, staff_only

blueprint = Blueprint("alarms", __name__, url_prefix="/alarms")


@blueprint.get("")
@any_staff
@Operation("Whatever may be hiding an emergency; answers without the database", ref("Alarms"))
def listed() -> Document:
    return {"items": [api_json.alarm(each) for each in alarms().current()]}


@blueprint.post("/silence")
@staff_only
@Operation(
    "Silence an alarm at every desk, until it worsens",
    ref("Alarms"),
    body={"key": str, **arguments.ON_BEHALF},
)
def silence() -> Document:
    alarms().silence(arguments.acting(), arguments.text("key", required=True))
    return listed()


@blueprint.post("/clear")
@staff_only
@Operation(
    "End an alarm that has a mark, as far as that mark",
    ref("Alarms"),
    body={"key": str, "mark": str, **arguments.ON_BEHALF},
)
def clear() -> Document:
    alarms().clear(
        arguments.acting(), arguments.text("key", required=True), arguments.text("mark", required=True)
    )
    return listed()
