"""Who has a case: its owner here, and the recipients that it is handed to."""

from flask import Blueprint

from ecall_gateway.domain.errors import Invalid
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.services.dispatch import cases, exports, owners
from ecall_gateway.services.handover import handing, recipients
from ecall_gateway.web.api import arguments
from ecall_gateway.web.api.json_schema import Shape, ref
from ecall_gateway.web.api.operations import Operation, optional
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import staff_only

blueprint = Blueprint("handovers", __name__)

_OF_ANY_ACTION = {"action_id": optional(str), **arguments.ON_BEHALF}
_PUBLIC = ("name", "telephone", "counties", "format")


@blueprint.get("/recipients")
@staff_only
@Operation(
    "Those to whom a case can be handed",
    {"items": [{"name": str, "telephone": str, "counties": [str], "format": str}]},
)
def listed() -> Document:
    return {
        "items": [{name: getattr(each, name) for name in _PUBLIC} for each in recipients.everyone(gateway())]
    }


@blueprint.post("/cases/<int:case_id>/assign")
@staff_only
@Operation(
    "Take a case, or give it to somebody",
    ref("Case"),
    body={"owner": optional(str | None, "Left out, it is you; null is nobody."), **_OF_ANY_ACTION},
    body_is_optional=True,
)
def assign(case_id: int) -> Document:
    actor = arguments.acting()
    owner = arguments.text("owner") if "owner" in arguments.body() else actor.name
    case = owners.assign(gateway(), actor, case_id, owner, action_id=arguments.text("action_id"))
    return exports.case_json(case, gateway().settings)


@blueprint.post("/cases/<int:case_id>/handovers")
@staff_only
@Operation(
    "Hand a case to one recipient or several",
    ref("Case"),
    body={
        "recipient": optional(str),
        "recipients": optional([str]),
        "real": optional(bool, "A held_back case needs it: whether it goes out as a real crash."),
        **_OF_ANY_ACTION,
    },
)
def hand_over(case_id: int) -> Document:
    several = arguments.body().get("recipients") or []
    if not isinstance(several, list) or not all(isinstance(each, str) for each in several):
        raise Invalid("recipients is a list of names.")
    names = list(filter(None, (arguments.text("recipient"), *several)))
    is_real = None if arguments.body().get("real") is None else arguments.flag("real")
    actor, action_id = arguments.acting(), arguments.text("action_id")
    case = handing.hand_over(gateway(), actor, case_id, names, is_real=is_real, action_id=action_id)
    return exports.case_json(case, gateway().settings)


@blueprint.post("/cases/<int:case_id>/handovers/answer")
@staff_only
@Operation(
    "Record that a recipient was told by telephone, took the case, or did not",
    ref("Case"),
    body={
        "recipient": str,
        "state": Shape(enum=tuple(handing.KINDS)),
        "seq": optional(int, "The alert_seq of the case as they were told it. Its newest by default."),
        "person": optional(str),
        "reference": optional(str, "The recipient's own number for the case."),
        "reason": optional(str, "Why they did not take it."),
        **_OF_ANY_ACTION,
    },
)
def answer(case_id: int) -> Document:
    said = handing.Answer(*map(arguments.text, handing.Answer._fields))
    seq = (
        arguments.number("seq")
        if "seq" in arguments.body()
        else cases.read_case(gateway(), case_id)[0].alert_seq
    )
    case = handing.record(
        gateway(), arguments.acting(), case_id, said, seq, action_id=arguments.text("action_id")
    )
    return exports.case_json(case, gateway().settings)
