"""What a dispatcher does to a case: acknowledge, note, close, reopen."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.case import CLOSED, DUPLICATE, OPEN, OUTCOMES, Action, Case
from ecall_gateway.domain.change import Kind
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch.cases import is_covered, kin, required
from ecall_gateway.store import cases, feed
from ecall_gateway.store.database import Connection

MAX_NOTE = 4000

# The case afterwards and the words for its timeline; None when there is nothing to do.
_Step = Callable[[Connection, Case, datetime], tuple[Case, str] | None]


def acknowledge(site: Installation, actor: Actor, case_id: int, seq: int) -> Case:
    """`seq` is the `alert_seq` that the dispatcher saw. Any later event goes on sounding."""

    def step(connection: Connection, case: Case, now: datetime) -> tuple[Case, str] | None:
        events = cases.events_of(connection, case.id)
        seen = next((event for event in events if event.seq == seq), None)
        if seen is None:
            raise Invalid("seq must be the alert_seq of the case as you saw it.")
        if seq <= case.acknowledged_seq:
            return None
        unseen = [event.received_at for event in events if event.seq > seq and not case.test]
        return _acknowledged(case, seq, actor, now, min(unseen, default=None)), seen.event.identifier

    return _act(site, actor, case_id, Kind.CASE_ACKNOWLEDGED, step)


def note(site: Installation, actor: Actor, case_id: int, text: str) -> Case:
    text = printable(text.replace("\r\n", "\n").strip())
    if not text or clip(text, MAX_NOTE) != text:
        raise Invalid(f"A note has 1 to {MAX_NOTE} characters.")
    return _act(site, actor, case_id, Kind.CASE_NOTED, lambda _connection, case, _now: (case, text))


def close(
    site: Installation, actor: Actor, case_id: int, seq: int, outcome: str, *, unless_last: bool = False
) -> Case:
    """With `unless_last`, the last case of a crash is not closed as a duplicate."""
    if outcome not in OUTCOMES:
        raise Invalid(f"outcome is one of: {', '.join(OUTCOMES)}.")

    def step(connection: Connection, case: Case, now: datetime) -> tuple[Case, str] | None:
        if seq != case.alert_seq:
            raise Conflict("New data has arrived for this case. Read it before closing.")
        if case.status == CLOSED:
            if case.outcome == outcome:
                return None
            raise Conflict("The case is already closed.")
        if unless_last and outcome == DUPLICATE and not is_covered(case, *kin(connection, case)):
            raise Conflict(
                "No other case of this crash is open or dealt with. Confirm that this one is to close."
            )
        if case.acknowledged_seq < seq:
            case = _acknowledged(case, seq, actor, now, None)
        return replace(case, status=CLOSED, closed_at=now, closed_by=actor.name, outcome=outcome), outcome

    return _act(site, actor, case_id, Kind.CASE_CLOSED, step)


def reopen(site: Installation, actor: Actor, case_id: int) -> Case:
    def step(_connection: Connection, case: Case, _now: datetime) -> tuple[Case, str] | None:
        if case.status == OPEN:
            return None
        return replace(case, status=OPEN, closed_at=None, closed_by=None, outcome=None), ""

    return _act(site, actor, case_id, Kind.CASE_REOPENED, step)


def _acknowledged(case: Case, seq: int, actor: Actor, now: datetime, still_since: datetime | None) -> Case:
    return replace(
        case,
        acknowledged_seq=seq,
        acknowledged_by=actor.name,
        acknowledged_at=now,
        alerting_since=still_since,
    )


def _act(site: Installation, actor: Actor, case_id: int, kind: Kind, step: _Step) -> Case:
    def work(connection: Connection) -> Case:
        with feed.ledger(connection) as ledger:
            before, now = required(connection, case_id), clock.now()
            result = step(connection, before, now)
            if result is None:
                return before
            after, text = result
            seq = ledger.publish(kind, now, case_id=case_id, actor=actor.name)
            if after != before:
                cases.save(connection, [after])
            cases.add_action(connection, Action(seq, case_id, now, actor.name, kind.value, text))
            return after

    return site.database.write(work)
