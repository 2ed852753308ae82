"""The record of something that staff did. `case_actions` says what each kind does to a case."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import takewhile
from typing import TypeVar

from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import Action, Case, CaseEvent
from ecall_gateway.domain.crash.handover import Handover
from ecall_gateway.domain.dispatch.call import Call
from ecall_gateway.domain.dispatch.ids import is_provisional


@dataclass(frozen=True, slots=True)
class CaseRef:
    """It names a case by one of its events, since an id may be provisional, or reused after a restore."""

    receipt_id: str
    digest: str
    case_id: int
    # These find the same event in a message that was sent again.
    account: str = ""
    identifier: str = ""

    def is_in(self, case: Case) -> bool:
        return any(seen.digest == self.digest for seen in case.knowledge.seen)


@dataclass(frozen=True, slots=True)
class StaffAction:
    """Something that a member of staff did. `kind` is its kind in the feed, or its action in the audit."""

    kind: str
    at: datetime
    actor: Actor
    case: CaseRef | None = None
    text: str = ""
    # These are the digests of the events that the actor had seen, or of one in each case that a call found.
    covered_digests: tuple[str, ...] = field(default=(), metadata={"alias": "seen"})
    # These are the digests of the queued events that must be stored first.
    depends_on: tuple[str, ...] = field(default=(), metadata={"alias": "awaits"})
    call: Call | None = None
    # Only an audit entry has one.
    subject: str | None = None
    # These are the names of the flags that were set.
    flags: tuple[str, ...] = ()
    # The case takes this as the 112 platform's own number for it.
    reference: str = ""
    action_id: str | None = None
    # These are the handovers that it makes, or what it records about one.
    handovers: tuple[Handover, ...] = ()
    # The case becomes overdue this many seconds later, unless it is touched again.
    remind_seconds: float = 0

    def timeline_entry(self, seq: int, case_id: int) -> Action:
        return Action(seq, case_id, self.at, self.actor.name, self.kind, self.text, self.action_id)


A = TypeVar("A", bound=StaffAction)


def for_case(case: Case, events: Sequence[CaseEvent], action: A) -> A:
    """The action, tied to the case whose timeline starts with these events."""
    first = events[0]
    queued = [
        e.event.digest
        for e in events
        if is_provisional(e.seq) and (e is first or e.event.digest in action.covered_digests)
    ]
    ref = CaseRef(first.receipt_id, first.event.digest, case.id, case.account, first.event.identifier)
    return replace(action, case=ref, depends_on=tuple(queued))


def acknowledged(case: Case, events: Sequence[CaseEvent], action: StaffAction) -> Case:
    covered = list(
        takewhile(
            lambda e: e.seq <= case.acknowledged_seq or e.event.digest in action.covered_digests, events
        )
    )
    if not covered or covered[-1].seq <= case.acknowledged_seq:
        # An unseen event may stand before those seen. The case goes on sounding, but as one that is known.
        return (
            case
            if case.acknowledged_by
            else replace(case, acknowledged_by=action.actor.name, acknowledged_at=action.at)
        )
    unseen = [event.received_at for event in events[len(covered) :] if not case.test]
    return replace(
        case,
        acknowledged_seq=covered[-1].seq,
        acknowledged_by=action.actor.name,
        acknowledged_at=action.at,
        alerting_since=min(unseen, default=None),
    )


def is_recorded(action: Action, stored: Collection[Action]) -> bool:
    """A write that was given up on may have succeeded all the same."""
    return is_repeat(action.action_id, stored) or any(
        replace(action, seq=each.seq) == each for each in stored
    )


def is_repeat(action_id: str | None, stored: Collection[Action]) -> bool:
    return action_id is not None and any(each.action_id == action_id for each in stored)
