"""What each action does to a call. The commit and an outage's overlay both use this."""

from dataclasses import replace

from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.dispatch.call import Call, CallNote
from ecall_gateway.domain.dispatch.change import Kind

SID_ENTERED, NOTED, ENDED = "call.sid_entered", "call.noted", Kind.CALL_ENDED.value
# These concern the call alone. A link, and its undoing, are actions on a case.
OF_THE_CALL = (SID_ENTERED, NOTED, ENDED)


def applied(call: Call, action: StaffAction, case_id: int | None = None) -> Call:
    """Doing an action again changes nothing. A new SID's action has the call as it is to wait."""
    name, is_to_wait = action.actor.name, bool(action.call and action.call.waiting)
    if action.kind == Kind.CALL_LINKED:
        return replace(call, case_id=case_id, linked_by=name, linked_at=action.at, waiting=False)
    if action.kind == Kind.CALL_UNLINKED and call.case_id == case_id:
        waiting = bool(call.sid or call.notes) and not call.outcome
        return replace(call, case_id=None, linked_by=None, linked_at=action.at, waiting=waiting)
    if action.kind == SID_ENTERED:
        waiting = not (call.case_id or call.outcome) and (call.waiting or is_to_wait)
        return replace(call, sid=action.text, sid_by=name, sid_at=action.at, waiting=waiting)
    if action.kind == NOTED and all(each.action_id != action.action_id for each in call.notes):
        note = CallNote(action.at, name, action.text, action.action_id or "")
        return replace(call, notes=(*call.notes, note), waiting=not (call.case_id or call.outcome))
    if action.kind == ENDED and call.waiting:
        return replace(call, waiting=False, outcome=action.text, ended_by=name, ended_at=action.at)
    return call
