from flask import Blueprint

from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.services.dispatch import cases, exports
from ecall_gateway.web.api.json_schema import ref
from ecall_gateway.web.api.operations import Operation
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import any_staff

blueprint = Blueprint("queued", __name__)


@blueprint.get("/queued")
@any_staff
@Operation("The cases with events still in a spool; answers without the database", {"items": [ref("Case")]})
def listed() -> Document:
    return {"items": [exports.case_json(case, gateway().settings) for case in cases.queued(gateway())]}
