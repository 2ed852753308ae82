"""Tracking queued messages with the usual rules on top of the stored cases, and storing nothing."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import chain, filterfalse

from ecall_gateway.domain.crash.candidates import NEWEST, Candidates, names_to_be_found_by, names_to_look_up
from ecall_gateway.domain.crash.case import Case, CaseEvent, Knowledge, Seen
from ecall_gateway.domain.crash.event import Event
from ecall_gateway.domain.crash.tracking import Arrival, Retry, Tracked, track
from ecall_gateway.domain.dispatch.ids import is_provisional, provisional_id, provisional_seq
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.dispatch.queued_cases import QueuedCases
from ecall_gateway.domain.locating.location import LocationReport
from ecall_gateway.domain.receipt import Receipt
from ecall_gateway.runtime.lifeline.waiting import Waiting
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import case_candidates, cases, handovers

log = logging.getLogger(__name__)

# A preview returns what a message would show a dispatcher.
Preview = Callable[[Receipt], tuple[Event | LocationReport, ...]]


class TrackedQueue:
    def __init__(self) -> None:
        # These say which stored cases and which queue it was last brought up to date with.
        self.head = -1, -1
        self.waiting = Waiting()
        self.messages: dict[str, Receipt] = {}
        self._cases = QueuedCases()
        self._known = Candidates()
        self._events: dict[int, list[CaseEvent]] = {}
        self._case_id_of_event: dict[int, int] = {}
        self._reports: dict[str, list[LocationReport]] = {}
        self.failed: set[str] = set()
        self.stored: set[str] = set()
        # These hold each message's events by their provisional ids, and the messages of each name and case.
        self._told: dict[str, dict[int, Event]] = {}
        self._receipts: dict[str | int, set[str]] = defaultdict(set)

    def copy(self) -> "TrackedQueue":
        other = copy(self)
        other._cases, other._known = self._cases.copy(), self._known.copy()
        other._receipts = defaultdict(set, {key: set(ids) for key, ids in self._receipts.items() if ids})
        # The values of these do not change once their message is tracked.
        other.messages, other._told, other.failed = dict(self.messages), dict(self._told), set(self.failed)
        other._events, other._reports = dict(self._events), dict(self._reports)
        other._case_id_of_event, other.stored = dict(self._case_id_of_event), set(self.stored)
        return other

    def stored_cases(self) -> set[int]:
        """The stored cases that its tracking rests on."""
        return set(filterfalse(is_provisional, self._known.by_id))

    def openers(self) -> list[tuple[str, Event]]:
        """Each event that opened a case here, with its message's name."""
        told = (
            (name, number, event) for name, events in self._told.items() for number, event in events.items()
        )
        return [(name, event) for name, number, event in told if self._case_id_of_event[number] == number]

    def add_stored(self, receipts: Iterable[Receipt]) -> None:
        """The database has these, so they show nothing more, though their files are still there."""
        for receipt in receipts:
            self.messages[receipt.id], self._told[receipt.id] = receipt, {}
            self.stored.add(receipt.id)

    def add(self, connection: Connection, receipts: list[Receipt], preview: Preview) -> None:
        arrivals = []
        for receipt in receipts:
            self.messages[receipt.id], self._told[receipt.id] = receipt, {}
            for index, shown in enumerate(preview(receipt)):
                if isinstance(shown, Event):
                    arrivals.append(
                        (receipt, index, Arrival(receipt.account or "", receipt.received_at, shown))
                    )
                else:
                    self._reports.setdefault(receipt.id, []).append(shown)
        self._known.add(self._read(connection, *(arrival for _, _, arrival in arrivals), few=True))
        for receipt, index, arrival in arrivals:
            number = provisional_id(receipt.id, index)
            while number in self._case_id_of_event:
                number += 1
            self._told[receipt.id][number] = arrival.event
            self._case_id_of_event[number] = case_id = self._track(connection, receipt, arrival, number)
            self._receipts[case_id].add(receipt.id)
            for name in names_to_look_up(arrival.event):
                self._receipts[name].add(receipt.id)

    def forget(self, connection: Connection, gone: set[str], changed: set[int]) -> set[str]:
        """Drops these messages and cases, and all that a name or a case ties to them. Returns what went."""
        names = {name for case in cases.as_stored(connection, changed) for name in names_to_be_found_by(case)}
        stale: set[str | int] = {*changed, *names}
        waiting = [*stale]
        stale_messages: set[str] = set()

        def mark(keys: Iterable[str | int]) -> None:
            waiting.extend(new := set(keys) - stale)
            stale.update(new)

        def mark_messages(receipt_ids: set[str]) -> None:
            for receipt_id in receipt_ids - stale_messages:
                stale_messages.add(receipt_id)
                for number, event in self._told[receipt_id].items():
                    mark((self._case_id_of_event[number], *names_to_look_up(event)))

        mark_messages(gone)
        while waiting:
            if isinstance(key := waiting.pop(), int):
                mark(self._known.names_of(key))
            elif not self._receipts.get(key):
                continue  # Cases may share a name, such as a SID, that no message looks up.
            elif len(ids := self._known.named(key)) > NEWEST:
                continue  # A counter's SeqNo would tie the whole queue together.
            else:
                mark(ids)
            mark_messages(self._receipts.pop(key, set()))
        for case_id in (key for key in stale if isinstance(key, int)):
            self._known.remove(case_id)
            self._cases.remove(case_id)
            self._events.pop(case_id, None)
        for receipt_id in stale_messages:
            self._drop(receipt_id)
        return stale_messages

    def _drop(self, receipt_id: str) -> None:
        for number, event in self._told.pop(receipt_id).items():
            del self._case_id_of_event[number]
            for name in names_to_look_up(event) & self._receipts.keys():
                self._receipts[name].discard(receipt_id)
        del self.messages[receipt_id]
        self._reports.pop(receipt_id, None)
        self.failed.discard(receipt_id)
        self.stored.discard(receipt_id)

    def _read(self, connection: Connection, *arrivals: Arrival, few: bool = False) -> list[Case]:
        found = case_candidates.candidates(connection, arrivals, few=few)
        new = [case for case in found.values() if case.id not in self._known.by_id]
        return [cases.completed(connection, case) for case in handovers.attached(connection, new)]

    def _track(self, connection: Connection, receipt: Receipt, arrival: Arrival, number: int) -> int:
        known = self._known.of(arrival, partial(self._read, connection))
        try:
            result = track(arrival, known, new_case_id=number, seq=0)
        except Exception:
            log.exception("A queued message cannot be tracked", extra={"receipt_id": receipt.id})
            self.failed.add(receipt.id)
            result = _by_itself(arrival, number)
        case = result.case
        if isinstance(result, Retry):
            return case.id
        earlier = self._events.get(case.id) or ([] if result.opened else cases.events_of(connection, case.id))
        seq = provisional_seq(len(earlier) + 1)
        entry = CaseEvent(seq, case.id, receipt.id, receipt.received_at, result.event, result.changes)
        self._events[case.id] = [*earlier, entry]
        for each in (*result.apart, replace(case, alert_seq=seq, queued=True)):
            self._known.put(each)
            if each.id in self._events:
                self._cases.put(each)
        return case.id

    def overlay(self, from_copy: bool) -> PendingOverlay:
        """Other threads read it while this one goes on, so it gets copies."""
        tracked = self._cases.copy()
        return PendingOverlay(
            from_copy,
            tracked.by_id.copy(),
            self._events.copy(),
            case_id_of_event=self._case_id_of_event.copy(),
            reports=list(chain.from_iterable(map(self._reports.__getitem__, sorted(self._reports)))),
            messages=self.waiting.messages,
            tracked=tracked,
            seq=self.head[1],
        )


def _by_itself(arrival: Arrival, number: int) -> Tracked:
    """Gives the event a case of its own, made without the tracking rules that failed on it."""
    event, at = arrival.event, arrival.received_at
    knowledge = Knowledge(
        event.facts, seen=(Seen(event.identifier, event.update_no, event.digest),), unreadable=True
    )
    case = Case(number, arrival.account, event.seq_no, event.test, at, at, event.update_no, knowledge)
    return Tracked(replace(case, alerting_since=None if event.test else at), event, True, ())
