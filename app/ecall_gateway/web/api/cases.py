from flask import Blueprint, request

from ecall_gateway.domain.errors import Invalid
from ecall_gateway.services import cases, documents
from ecall_gateway.services.documents import Document
from ecall_gateway.web.api import arguments
from ecall_gateway.web.context import gateway, whole_number
from ecall_gateway.web.guard import actor, staff_only

blueprint = Blueprint("cases", __name__, url_prefix="/cases")

_TEST_FILTERS = {"": None, "true": True, "false": False}


@blueprint.get("")
@staff_only
def search() -> Document:
    test = request.args.get("test", "")
    if test not in _TEST_FILTERS:
        raise Invalid("test is true or false.")
    page = cases.search(
        gateway(),
        request.args.get("q", ""),
        status=request.args.get("status") or "all",
        test=_TEST_FILTERS[test],
        before=whole_number("cursor", request.args.get("cursor")),
        limit=arguments.limit(50, 1000),
    )
    return {"items": [documents.case(case) for case in page.cases], "next": page.next and str(page.next)}


@blueprint.get("/<int:case_id>")
@staff_only
def read(case_id: int) -> Document:
    file = cases.open_file(gateway(), actor(), case_id)
    return {**documents.case(file.case), "events": [documents.case_event(event) for event in file.events]}
