"""Tracking queued messages with the usual rules on top of the stored cases, and storing nothing."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial

from ecall_gateway.domain.crash.case import Case, CaseEvent, Knowledge, Seen
from ecall_gateway.domain.crash.event import Event
from ecall_gateway.domain.crash.tracking import Arrival, Retry, Tracked, names_of_case, names_of_event, track
from ecall_gateway.domain.dispatch.actions import CaseRef, StaffAction, is_recorded
from ecall_gateway.domain.dispatch.call_actions import OF_THE_CALL, applied
from ecall_gateway.domain.dispatch.case_actions import case_action
from ecall_gateway.domain.dispatch.ids import is_provisional, provisional_id, provisional_seq
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import Conflict
from ecall_gateway.domain.locating.location import LocationReport
from ecall_gateway.domain.receipt import Receipt
from ecall_gateway.runtime.lifeline.queue import Waiting
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls, case_refs, cases, handovers

log = logging.getLogger(__name__)

# A preview returns what a message would show a dispatcher.
Preview = Callable[[Receipt], tuple[Event | LocationReport, ...]]


class Projection:
    """Remembers its work while the stored cases stay as they are, which in an outage they do."""

    def __init__(self, preview: Preview, *, from_copy: bool) -> None:
        self._preview, self._from_copy = preview, from_copy
        self._lock = threading.Lock()
        self._tracked = _Tracked(None)
        self._last: tuple[object, PendingOverlay] = None, PendingOverlay()
        self.failed: frozenset[str] = frozenset()

    def overlay(self, connection: Connection, waiting: Waiting, head: object) -> PendingOverlay:
        with self._lock:
            key = head, waiting.on_screens
            if self._last[0] != key:
                tracked = self._tracked
                if tracked.head != head or not tracked.messages.keys() <= waiting.messages.keys():
                    tracked = _Tracked(head)
                # The cache is emptied during the update, since a query that fails leaves it half done.
                self._tracked = _Tracked(None)
                news = [receipt for name, receipt in waiting.messages.items() if name not in tracked.messages]
                tracked.add(connection, news, self._preview)
                self._tracked, self.failed = tracked, frozenset(tracked.failed)
                self._last = (
                    key,
                    _with_actions(connection, tracked.overlay(self._from_copy), waiting.actions.values()),
                )
            return self._last[1]


class _Tracked:
    def __init__(self, head: object) -> None:
        self.head = head
        self.messages: dict[str, Receipt] = {}
        self._known: dict[int, Case] = {}
        # A long outage has thousands of cases, and each event must meet only its own few.
        self._by_name: dict[str, set[int]] = defaultdict(set)
        self._events: dict[int, list[CaseEvent]] = {}
        self._case_id_of_event: dict[int, int] = {}
        self._reports: list[LocationReport] = []
        self.failed: set[str] = set()

    def add(self, connection: Connection, receipts: list[Receipt], preview: Preview) -> None:
        arrivals = []
        for receipt in receipts:
            self.messages[receipt.id] = receipt
            for index, shown in enumerate(preview(receipt)):
                if isinstance(shown, Event):
                    arrivals.append(
                        (receipt, index, Arrival(receipt.account or "", receipt.received_at, shown))
                    )
                else:
                    self._reports.append(shown)
        candidates = cases.candidates(connection, [arrival for _, _, arrival in arrivals])
        for case in handovers.attached(connection, list(candidates.values())):
            self._remember(self._known.get(case.id) or cases.completed(connection, case))
        for receipt, index, arrival in arrivals:
            number = provisional_id(receipt.id, index)
            while number in self._case_id_of_event:
                number += 1
            self._case_id_of_event[number] = self._track(connection, receipt, arrival, number)

    def _remember(self, case: Case) -> None:
        self._known[case.id] = case
        for name in names_of_case(case):
            self._by_name[name].add(case.id)

    def _track(self, connection: Connection, receipt: Receipt, arrival: Arrival, number: int) -> int:
        ids = {case_id for name in names_of_event(arrival.event) for case_id in self._by_name.get(name, ())}
        try:
            result = track(arrival, [self._known[each] for each in sorted(ids)], new_case_id=number, seq=0)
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
            self._remember(each)
        return case.id

    def overlay(self, from_copy: bool) -> PendingOverlay:
        return PendingOverlay(
            from_copy,
            {case_id: self._known[case_id] for case_id in self._events},
            dict(self._events),
            case_id_of_event=dict(self._case_id_of_event),
            reports=list(self._reports),
            messages=dict(self.messages),
        )


def _by_itself(arrival: Arrival, number: int) -> Tracked:
    """Gives the event a case of its own, made without the tracking rules that failed on it."""
    event, at = arrival.event, arrival.received_at
    knowledge = Knowledge(
        event.facts, seen=(Seen(event.identifier, event.update_no, event.digest),), unreadable=True
    )
    case = Case(number, arrival.account, event.seq_no, event.test, at, at, event.update_no, knowledge)
    return Tracked(replace(case, alerting_since=None if event.test else at), event, True, ())


def _with_actions(
    connection: Connection, overlay: PendingOverlay, actions: Iterable[StaffAction]
) -> PendingOverlay:
    find = cache(partial(case_of, connection, overlay))
    for action in actions:
        case = action.case and find(action.case)
        if action.call:
            stored = calls.stored(connection, action.call)
            call = stored or action.call
            call = overlay.calls.get(call.id, call)
            if stored and action.kind not in OF_THE_CALL and (not case or stored.is_linked_after(action.at)):
                continue
            is_for_its_case = action.case is None or case is not None
            overlay.calls[call.id] = (
                applied(call, action, case.id if case else None) if is_for_its_case else call
            )
        if case:
            _apply(connection, overlay, overlay.cases.get(case.id, case), action)
    return overlay


def case_of(connection: Connection, overlay: PendingOverlay, ref: CaseRef) -> Case | None:
    """The case that `ref` names, or None if neither the queue nor the stored cases have its event."""
    case_id = overlay.case_id_of_event.get(ref.case_id, ref.case_id)
    if (case := overlay.cases.get(case_id)) and ref.is_in(case):
        return case
    stored = case_refs.stored_case(connection, replace(ref, case_id=case_id))
    return stored and overlay.cases.get(stored.id, stored)


def _apply(connection: Connection, overlay: PendingOverlay, case: Case, action: StaffAction) -> None:
    events = overlay.events.get(case.id) or cases.events_of(connection, case.id)
    try:
        own = case_action(action)
        done_to = own.apply(case, events)
        after = own.referenced(own.touching(done_to) if done_to else case)
    except Conflict:
        return  # The commit will refuse it too, and an alarm then names it.
    if case.id not in overlay.actions:
        overlay.actions[case.id] = [] if is_provisional(case.id) else cases.actions_of(connection, case.id)
    done = overlay.actions[case.id]
    overlay.events[case.id], overlay.cases[case.id] = events, after
    earlier = sum(event.received_at <= action.at for event in events)
    entry = action.timeline_entry(provisional_seq(earlier) + 1 + len(done), case.id)
    if not is_recorded(entry, done):
        done.append(entry)
