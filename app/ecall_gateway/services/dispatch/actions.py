"""A dispatcher's action on a case, from its arguments to the case afterwards."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import Case, CaseEvent
from ecall_gateway.domain.dispatch.actions import for_case
from ecall_gateway.domain.dispatch.case_actions import Acknowledge, CaseAction, Close, Note, Reopen
from ecall_gateway.domain.errors import Conflict
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import places, staff_actions
from ecall_gateway.services.dispatch.cases import read_case


def prepared(
    kind: type[CaseAction],
    actor: Actor,
    case: Case,
    events: list[CaseEvent],
    *,
    seq: int = 0,
    text: str = "",
    flags: Collection[str] = (),
    reference: str = "",
    action_id: str = "",
) -> CaseAction:
    """The action with its arguments checked, whether they come from a desk, the API or an SQL command."""
    text = kind.TEXT.checked(text) if kind.TEXT else ""
    action = kind(str(kind.KIND), clock.now(), actor, text=text, flags=tuple(flags))
    action = action.with_reference(reference).with_id(action_id)
    if case.queued and not kind.WORKS_IN_OUTAGE:
        raise Conflict("This case is not saved yet. It can be closed once it is.")
    return for_case(case, events, action.having_seen(seq, events) if kind.TAKES_SEQ else action)


def perform(site: Installation, kind: type[CaseAction], actor: Actor, case_id: int, **arguments: Any) -> Case:
    """The arguments are those of `prepared`."""
    case, events = read_case(site, case_id)
    return carry_out(site, prepared(kind, actor, case, events, **arguments), case, events)


def carry_out(site: Installation, action: CaseAction, case: Case, events: list[CaseEvent]) -> Case:
    """The case and its events are those that the action was made from."""
    # Without the database the case may be out of date, so only the commit can judge the other actions.
    if action.WORKS_IN_OUTAGE and action.apply(case, events) is None and action.referenced(case) == case:
        return case
    stored = staff_actions.submit(site, action)
    if action.TAKES_SEQ:
        places.save_place_snapshot(site, action.actor, case, at=action.at)
    if stored and not action.WORKS_IN_OUTAGE:
        return replace(stored, fix=case.fix)
    return read_case(site, case.id)[0]  # What is queued may add to the stored case.


def acknowledge(site: Installation, actor: Actor, case_id: int, seq: int) -> Case:
    return perform(site, Acknowledge, actor, case_id, seq=seq)


def note(site: Installation, actor: Actor, case_id: int, text: str) -> Case:
    return perform(site, Note, actor, case_id, text=text)


def close(
    site: Installation, actor: Actor, case_id: int, seq: int, outcome: str, *, unless_last: bool = False
) -> Case:
    """With `unless_last`, the last case of a crash is not closed as a duplicate."""
    return perform(site, Close, actor, case_id, seq=seq, text=outcome, flags=["unless_last"] * unless_last)


def reopen(site: Installation, actor: Actor, case_id: int) -> Case:
    return perform(site, Reopen, actor, case_id)
