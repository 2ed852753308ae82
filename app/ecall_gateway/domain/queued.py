"""What is not in the database yet: events in a spool, and what dispatchers have done meanwhile."""

import secrets
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from itertools import takewhile

from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.call import Call
from ecall_gateway.domain.case import Action, Case, CaseEvent
from ecall_gateway.domain.location import Sighting
from ecall_gateway.domain.receipt import Receipt, microseconds_of

# Case ids, call ids and feed numbers from here up are provisional. They stay exact in JavaScript.
PROVISIONAL = 10**15
# Leaves room in the timeline for what dispatchers did between two events.
_SEQ_STEP = 1000


def is_provisional(number: int) -> bool:
    return number >= PROVISIONAL


def short_name(case_id: int, sid: str | None, seq_no: str) -> str:
    """On a case's card and its pin. A provisional id is too long to say."""
    return sid or (seq_no[:16] if is_provisional(case_id) else f"#{case_id}")


def provisional_id(receipt_id: str, index: int = 0) -> int:
    """From the time of receipt, so that every worker of every node comes to the same one."""
    return microseconds_of(receipt_id) + index


def provisional_call_id(at: datetime) -> int:
    """Its time in microseconds. The clock gives milliseconds, so the last digits tell two calls apart."""
    return round(at.timestamp() * 1000) * 1000 + secrets.randbelow(1000)


def time_of_call(provisional_id: int) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=provisional_id // 1000)


def provisional_seq(count: int) -> int:
    """For a case's `count`th event. Events only add up, so an equal count means the same events."""
    return PROVISIONAL + count * _SEQ_STEP


@dataclass(frozen=True, slots=True)
class Anchor:
    """A case, by one of its events: an id may be provisional, or another case's after a restore."""

    receipt_id: str
    digest: str
    case_id: int
    # To find the same event in a message that was sent again.
    account: str = ""
    identifier: str = ""

    def is_in(self, case: Case) -> bool:
        return any(seen.digest == self.digest for seen in case.knowledge.seen)


@dataclass(frozen=True, slots=True)
class Deed:
    """Something that a member of staff did. `kind` is its change's, or its audit entry's action."""

    kind: str
    at: datetime
    actor: Actor
    case: Anchor | None = None
    text: str = ""
    # The digests of the events that an acknowledgement covers, or of one in each case that a call found.
    seen: tuple[str, ...] = ()
    # The digests of the queued events that must be stored first.
    awaits: tuple[str, ...] = ()
    call: Call | None = None
    # Only for an audit entry.
    subject: str | None = None


def done_to(case: Case, events: Sequence[CaseEvent], deed: Deed) -> Deed:
    """The deed, tied to the case whose timeline starts with these events."""
    first = events[0]
    queued = [
        e.event.digest
        for e in events
        if is_provisional(e.seq) and (e is first or e.event.digest in deed.seen)
    ]
    anchor = Anchor(first.receipt_id, first.event.digest, case.id, case.account, first.event.identifier)
    return replace(deed, case=anchor, awaits=tuple(queued))


def acknowledged(case: Case, events: Sequence[CaseEvent], deed: Deed) -> Case:
    covered = list(takewhile(lambda e: e.seq <= case.acknowledged_seq or e.event.digest in deed.seen, events))
    if not covered or covered[-1].seq <= case.acknowledged_seq:
        # An unseen event may stand before those seen. The case goes on sounding, but as one that is known.
        return (
            case
            if case.acknowledged_by
            else replace(case, acknowledged_by=deed.actor.name, acknowledged_at=deed.at)
        )
    unseen = [event.received_at for event in events[len(covered) :] if not case.test]
    return replace(
        case,
        acknowledged_seq=covered[-1].seq,
        acknowledged_by=deed.actor.name,
        acknowledged_at=deed.at,
        alerting_since=min(unseen, default=None),
    )


def is_recorded(action: Action, stored: Collection[Action]) -> bool:
    """A write that was given up on may have succeeded all the same."""
    return any(replace(action, seq=each.seq) == each for each in stored)


@dataclass(frozen=True, slots=True)
class Picture:
    """What the queue makes of the stored cases. Empty while nothing is queued."""

    # The database is not answering, so beneath it is only this node's copy of the open cases.
    from_copy: bool = False
    # Each case that is new or changed, with its whole timeline.
    cases: dict[int, Case] = field(default_factory=dict)
    events: dict[int, list[CaseEvent]] = field(default_factory=dict)
    actions: dict[int, list[Action]] = field(default_factory=dict)
    # By the provisional id of each queued event, the case that it belongs to.
    homes: dict[int, int] = field(default_factory=dict)
    calls: dict[int, Call] = field(default_factory=dict)
    sightings: list[Sighting] = field(default_factory=list)
    messages: dict[str, Receipt] = field(default_factory=dict)

    def queued_events(self, cases: Iterable[Case]) -> tuple[str, ...]:
        """The digests of their events that are not stored yet."""
        events = (event for case in cases for event in self.events.get(case.id, ()))
        return tuple(event.event.digest for event in events if is_provisional(event.seq))

    def over(self, stored: Iterable[Case]) -> list[Case]:
        """The stored cases as the queue leaves them."""
        return [self.cases.get(case.id, case) for case in stored]

    def with_all(self, stored: Iterable[Case]) -> list[Case]:
        """Those, and every other that the queue opens or changes. Newest first."""
        return sorted(({case.id: case for case in stored} | self.cases).values(), key=lambda case: -case.id)
