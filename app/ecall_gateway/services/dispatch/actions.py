"""What a dispatcher does to a case: acknowledge, note, close, reopen."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import CLOSED, DUPLICATE, OPEN, OUTCOMES, Action, Case, CaseEvent
from ecall_gateway.domain.dispatch.actions import StaffAction, for_case
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.ids import is_provisional, provisional_seq
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import places, staff_actions
from ecall_gateway.services.dispatch.cases import current, is_covered, kin, required, timeline
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import cases
from ecall_gateway.store.log import feed

MAX_NOTE = 4000

# The case afterwards and the words for its timeline; None when there is nothing to do.
_Step = Callable[[Connection, Case, datetime], tuple[Case, str] | None]


def acknowledge(site: Installation, actor: Actor, case_id: int, seq: int) -> Case:
    """`seq` is the `alert_seq` that the dispatcher saw. Any later event goes on sounding."""

    case, events = site.read(partial(timeline, case_id))
    if not is_provisional(seq) and any(event.seq == seq for event in events):
        seen = [event for event in events if event.seq <= seq]
    elif seq == provisional_seq(len(events)):
        seen = events
    elif is_provisional(seq) and seq < provisional_seq(len(events)):
        return case  # More has come since, and in what order is not known.
    else:
        raise Invalid("seq must be the alert_seq of the case as you saw it.")
    if seen[-1].seq <= case.acknowledged_seq:
        return case
    digests = tuple(event.event.digest for event in seen)
    # A queued event stands after the stored ones, though it may have come before them.
    newest = max(seen, key=lambda event: (event.received_at, event.seq)).event
    action = StaffAction(
        Kind.CASE_ACKNOWLEDGED.value, clock.now(), actor, text=newest.identifier, covered_digests=digests
    )
    after = _do(site, case, events, action)
    places.save_place_snapshot(site, actor, case)
    return after


def note(site: Installation, actor: Actor, case_id: int, text: str) -> Case:
    text = printable(text.replace("\r\n", "\n").strip())
    if not text or clip(text, MAX_NOTE) != text:
        raise Invalid(f"A note has 1 to {MAX_NOTE} characters.")
    case, events = site.read(partial(timeline, case_id))
    return _do(site, case, events, StaffAction(Kind.CASE_NOTED.value, clock.now(), actor, text=text))


def _do(site: Installation, case: Case, events: list[CaseEvent], action: StaffAction) -> Case:
    staff_actions.submit(site, for_case(case, events, action))
    return site.read(partial(current, case.id))


def close(
    site: Installation, actor: Actor, case_id: int, seq: int, outcome: str, *, unless_last: bool = False
) -> Case:
    """With `unless_last`, the last case of a crash is not closed as a duplicate."""
    if outcome not in OUTCOMES:
        raise Invalid(f"outcome is one of: {', '.join(OUTCOMES)}.")

    def step(connection: Connection, case: Case, now: datetime) -> tuple[Case, str] | None:
        # A desk may still show the case as it was while it was queued.
        if seq not in (case.alert_seq, provisional_seq(len(case.knowledge.seen))):
            raise Conflict("New data has arrived for this case. Read it before closing.")
        if case.status == CLOSED:
            if case.outcome == outcome:
                return None
            raise Conflict("The case is already closed.")
        if unless_last and outcome == DUPLICATE and not is_covered(case, *kin(connection, case)):
            raise Conflict(
                "No other case of this crash is open or dealt with. Confirm that this one is to close."
            )
        if case.acknowledged_seq < case.alert_seq:
            case = replace(case, acknowledged_seq=case.alert_seq, alerting_since=None)
            case = replace(case, acknowledged_by=actor.name, acknowledged_at=now)
        return replace(case, status=CLOSED, closed_at=now, closed_by=actor.name, outcome=outcome), outcome

    return _act(site, actor, case_id, Kind.CASE_CLOSED, step)


def reopen(site: Installation, actor: Actor, case_id: int) -> Case:
    def step(_connection: Connection, case: Case, _now: datetime) -> tuple[Case, str] | None:
        if case.status == OPEN:
            return None
        return replace(case, status=OPEN, closed_at=None, closed_by=None, outcome=None), ""

    return _act(site, actor, case_id, Kind.CASE_REOPENED, step)


def _act(site: Installation, actor: Actor, case_id: int, kind: Kind, step: _Step) -> Case:
    """For what must wait until the database is back."""
    shown = site.read(partial(current, case_id))
    if shown.queued:
        raise Conflict("This case is not saved yet. It can be closed once it is.")
    places.save_place_snapshot(site, actor, shown)

    def work(connection: Connection) -> Case:
        with feed.transaction(connection) as transaction:
            before, now = required(connection, shown.id), clock.now()
            result = step(connection, before, now)
            if result is None:
                return before
            after, text = result
            seq = transaction.publish(kind, now, case_id=before.id, actor=actor.name)
            if after != before:
                cases.save(connection, [after])
            cases.add_action(connection, Action(seq, before.id, now, actor.name, kind.value, text))
            return after

    return site.write(work)
