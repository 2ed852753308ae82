from collections.abc import Callable

from flask import Blueprint

from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import OUTCOMES
from ecall_gateway.domain.dispatch.call import Match
from ecall_gateway.domain.errors import Invalid
from ecall_gateway.formats.export import api_json
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import calls, exports, waiting_calls
from ecall_gateway.services.dispatch.calls import CallFile
from ecall_gateway.services.location import locate
from ecall_gateway.services.location.locate import Whereabouts
from ecall_gateway.web.api import arguments
from ecall_gateway.web.api.json_schema import Shape, ref
from ecall_gateway.web.api.operations import Operation, optional
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import actor, staff_only

blueprint = Blueprint("calls", __name__, url_prefix="/calls")


@blueprint.post("")
@staff_only
@Operation(
    "Report an answered call and find its case",
    ref("Call"),
    body=dict.fromkeys(("caller", "sid", "routing_number"), optional(str)) | arguments.ON_BEHALF,
)
def answer() -> Document:
    if not {"caller", "sid"} & set(arguments.body()):
        raise Invalid("Give caller, empty if it is withheld, or sid, or both.")
    file = calls.answer(
        gateway(), arguments.acting(), *map(arguments.text, ("caller", "sid", "routing_number"))
    )
    return _document(file, locate.for_call)


@blueprint.get("/<int:call_id>")
@staff_only
@Operation("A call, matched again", ref("Call"))
def read(call_id: int) -> Document:
    return _document(calls.open_file(gateway(), actor(), call_id))


@blueprint.post("/<int:call_id>/link")
@staff_only
@Operation(
    "Record the dispatcher's choice",
    ref("Call"),
    body={"case_id": int, **arguments.REFERENCE, **arguments.ON_BEHALF},
)
def link(call_id: int) -> Document:
    case_id, reference = arguments.number("case_id"), arguments.text("reference")
    calls.link(gateway(), arguments.acting(), call_id, case_id, reference=reference)
    return _document(calls.look_again(gateway(), call_id))


@blueprint.post("/<int:call_id>/unlink")
@staff_only
@Operation("Undo the call's link to that case", ref("Call"), body={"case_id": int, **arguments.ON_BEHALF})
def unlink(call_id: int) -> Document:
    waiting_calls.unlink(gateway(), arguments.acting(), call_id, arguments.number("case_id"))
    return _document(calls.look_again(gateway(), call_id))


@blueprint.post("/<int:call_id>/sid")
@staff_only
@Operation(
    "Give the call the SID that its caller says", ref("Call"), body={"sid": str, **arguments.ON_BEHALF}
)
def enter_sid(call_id: int) -> Document:
    waiting_calls.enter_sid(gateway(), arguments.acting(), call_id, arguments.text("sid", required=True))
    return _document(calls.look_again(gateway(), call_id))


@blueprint.post("/<int:call_id>/notes")
@staff_only
@Operation(
    "Add a note, which goes to the call's case when it has one",
    ref("Call"),
    body={"text": str, "action_id": optional(str), **arguments.ON_BEHALF},
)
def note(call_id: int) -> Document:
    text, action_id = arguments.text("text", required=True), arguments.text("action_id")
    waiting_calls.note(gateway(), arguments.acting(), call_id, text, action_id)
    return _document(calls.look_again(gateway(), call_id))


@blueprint.post("/<int:call_id>/end")
@staff_only
@Operation(
    "End a call that waits for its data",
    ref("Call"),
    body={"outcome": Shape(enum=OUTCOMES), **arguments.ON_BEHALF},
)
def end(call_id: int) -> Document:
    waiting_calls.end(gateway(), arguments.acting(), call_id, arguments.text("outcome", required=True))
    return _document(calls.look_again(gateway(), call_id))


def _listed(matches: list[Match]) -> list[Document]:
    return [
        {**exports.case_json(each.case, gateway().settings), "matched_by": each.reasons} for each in matches
    ]


def _document(
    file: CallFile, find: Callable[[Gateway, Actor, str], Whereabouts] = locate.look_up
) -> Document:
    number = calls.number_to_locate(gateway(), file)
    found = find(gateway(), actor(), number) if number else Whereabouts("")
    best_first = sorted(
        found.reports, key=lambda each: (not each.location.centre, not each.location.has_place)
    )
    return {
        **api_json.plain(file.call),
        "findings": api_json.plain(file.findings),
        "ambiguous": file.ambiguous,
        "more_cases": file.is_cut,
        "recorded": file.is_recorded,
        "awaiting_data": file.awaiting_data,
        "cases": _listed(file.matches),
        "other_cases": _listed(file.others),
        "locations": [api_json.report(each) for each in best_first],
        "asking": found.asking,
    }
