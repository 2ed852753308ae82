"""A call whose SID has no case yet: it waits on the board, takes notes, and joins its case or is ended."""

import secrets
from dataclasses import replace
from functools import partial

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import AUTOMATIC, Actor
from ecall_gateway.domain.crash.case import OPEN
from ecall_gateway.domain.dispatch import call_actions
from ecall_gateway.domain.dispatch.actions import StaffAction, for_case
from ecall_gateway.domain.dispatch.call import SID, Call, Match, ambiguous
from ecall_gateway.domain.dispatch.case_actions import Close, Note, Unlink
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import calls, cases, matching, staff_actions
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls as call_store
from ecall_gateway.store.dispatch import case_search
from ecall_gateway.store.log import feed

ACTOR = Actor(f"{AUTOMATIC}sid", "the call's SID")


def _read(gateway: Gateway, call_id: int) -> Call:
    return gateway.read(partial(calls.required, call_id))


def _as_it_would_wait(gateway: Gateway, call: Call) -> Call:
    return gateway.read(partial(calls.file_of_new, gateway, replace(call, case_id=None))).call


def enter_sid(gateway: Gateway, actor: Actor, call_id: int, typed: str) -> None:
    if not (sid := calls.as_sid(typed)):
        raise Invalid("Give a SID.")
    call = _as_it_would_wait(gateway, replace(_read(gateway, call_id), sid=sid, sid_by=actor.name))
    staff_actions.submit(
        gateway, StaffAction(call_actions.SID_ENTERED, clock.now(), actor, text=sid, call=call)
    )


def note(gateway: Gateway, actor: Actor, call_id: int, text: str, action_id: str = "") -> None:
    """The note goes to the call's case, now or when it has one."""
    assert Note.TEXT
    call = _read(gateway, call_id)
    action = Note(call_actions.NOTED, clock.now(), actor, text=Note.TEXT.checked(text), call=call)
    staff_actions.submit(gateway, action.with_id(action_id or secrets.token_hex(12)))


def ending(actor: Actor, call: Call, outcome: str) -> StaffAction:
    assert Close.TEXT
    outcome = Close.TEXT.checked(outcome)
    if call.outcome != outcome and (call.case_id or not call.waiting):
        raise Conflict("This call no longer waits for its data.")
    return StaffAction(call_actions.ENDED, clock.now(), actor, text=outcome, call=call)


def end(gateway: Gateway, actor: Actor, call_id: int, outcome: str) -> None:
    staff_actions.submit(gateway, ending(actor, _read(gateway, call_id), outcome))


def unlink(gateway: Gateway, actor: Actor, call_id: int, case_id: int) -> None:
    """`case_id` is the case that the actor saw it linked to, so that a later choice is not undone."""
    call = _read(gateway, call_id)
    case, events = gateway.read(partial(cases.timeline, case_id))
    if call.case_id == case.id:
        at = call.time_of_next_link(clock.now())
        action = Unlink(str(Unlink.KIND), at, actor, text=call.caller or "", call=call)
        staff_actions.submit(gateway, for_case(case, events, action))
    elif call.case_id:
        raise Conflict("The call has since been linked to another case.")


def _its_case(gateway: Gateway, call: Call, connection: Connection) -> Match | None:
    found = matching.matches(gateway, call, connection, PendingOverlay())
    if not found or not found[0].certain or ambiguous(found) or not call.may_join(found[0].case):
        return None
    return found[0] if SID in found[0].reasons or found[0].case.status == OPEN else None


def with_data(gateway: Gateway, connection: Connection) -> list[int]:
    """The calls whose case has come."""
    without = call_store.without_a_case(connection, PendingOverlay())
    known = case_search.known_names(
        connection, [name for call in without for name in (call.sid, call.caller) if name]
    )
    return [
        call.id
        for call in without
        if known & {call.sid, call.caller} and _its_case(gateway, call, connection)
    ]


def join(gateway: Gateway, call_id: int, connection: Connection) -> None:
    with feed.transaction(connection) as transaction:
        call = call_store.get(connection, call_id)
        if call and not call.case_id and (match := _its_case(gateway, call, connection)):
            case, events = cases.timeline(match.case.id, connection, PendingOverlay())
            staff_actions.store_in(gateway, transaction, calls.linking(ACTOR, call, case, events))
