"""What a dispatcher does to hand a case over, and to record what its recipients said."""

from collections.abc import Sequence
from typing import NamedTuple

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import Case, CaseEvent
from ecall_gateway.domain.crash.handover import ACCEPTED, DELIVERED, REJECTED, Handover
from ecall_gateway.domain.dispatch.actions import for_case
from ecall_gateway.domain.dispatch.case_actions import MAX_NOTE, Accept, CaseAction, HandOver, Reject, Tell
from ecall_gateway.domain.dispatch.recipient import Recipient
from ecall_gateway.domain.dispatch.search import key
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import actions, cases
from ecall_gateway.services.handover import recipients

KINDS: dict[str, type[CaseAction]] = {DELIVERED: Tell, ACCEPTED: Accept, REJECTED: Reject}


class Answer(NamedTuple):
    recipient: str
    # `delivered` says that they were told by telephone.
    state: str
    person: str = ""
    reference: str = ""
    reason: str = ""


def handing_over(
    actor: Actor, case: Case, events: Sequence[CaseEvent], chosen: Sequence[Recipient], is_real: bool | None
) -> CaseAction:
    """Only a held-back case needs `is_real`. No other test can go out as a real case."""
    if not chosen:
        raise Invalid("Choose a recipient.")
    if case.held_back and is_real is None:
        raise Conflict("A provider in onboarding sent this case. Say whether it is a real crash.")
    as_real = bool(case.held_back and is_real)
    new = tuple(Handover(each.name, each.telephone, bool(each.format), as_real=as_real) for each in chosen)
    text = clip(", ".join(each.name for each in chosen), MAX_NOTE)
    return for_case(case, events, HandOver(str(HandOver.KIND), clock.now(), actor, text=text, handovers=new))


def hand_over(
    site: Installation,
    actor: Actor,
    case_id: int,
    names: Sequence[str],
    *,
    is_real: bool | None = None,
    action_id: str = "",
) -> Case:
    known, (case, events) = recipients.everyone(site), cases.read_case(site, case_id)
    chosen = list(dict.fromkeys(recipients.named(known, name) for name in names))
    return actions.carry_out(
        site, handing_over(actor, case, events, chosen, is_real).with_id(action_id), case, events
    )


def recording(actor: Actor, case: Case, events: Sequence[CaseEvent], answer: Answer, seq: int) -> CaseAction:
    """`seq` is the case's `alert_seq` as the dispatcher read it out."""
    if answer.state not in KINDS:
        raise Invalid("{} is one of: {}.", "state", ", ".join(KINDS))
    person, reference, reason = (
        _tidy(answer.person, 100),
        _tidy(answer.reference, 100),
        _tidy(answer.reason, 1000),
    )
    if answer.state == REJECTED and not reason:
        raise Invalid("Say why they did not take the case.")
    name = next((h.recipient for h in case.handovers if key(h.recipient) == key(answer.recipient)), None)
    said = Handover(
        name or printable(clip(answer.recipient, 64)), person=person, reference=reference, reason=reason
    )
    kind, text = KINDS[answer.state], " · ".join(filter(None, (said.recipient, person, reference, reason)))
    action = kind(str(kind.KIND), clock.now(), actor, text=text, handovers=(said,)).having_seen(seq, events)
    if answer.state == DELIVERED and not action.covered_digests:
        raise Invalid("seq must be the alert_seq of the case as you saw it.")
    return for_case(case, events, action)


def record(
    site: Installation, actor: Actor, case_id: int, answer: Answer, seq: int, *, action_id: str = ""
) -> Case:
    case, events = cases.read_case(site, case_id)
    return actions.carry_out(
        site, recording(actor, case, events, answer, seq).with_id(action_id), case, events
    )


def _tidy(typed: str, longest: int) -> str | None:
    text = printable(" ".join(typed.split()))
    if clip(text, longest) != text:
        raise Invalid("That text has over {} characters.", longest)
    return text or None
