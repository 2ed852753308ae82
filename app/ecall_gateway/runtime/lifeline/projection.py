"""Tracking queued messages with the usual rules on top of the stored cases, and storing nothing."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial

from ecall_gateway.domain.crash.candidates import NEWEST, Candidates, names_to_be_found_by, names_to_look_up
from ecall_gateway.domain.crash.case import Case, CaseEvent, Knowledge, Seen
from ecall_gateway.domain.crash.event import Event
from ecall_gateway.domain.crash.tracking import Arrival, Retry, Tracked, track
from ecall_gateway.domain.dispatch.actions import CaseRef, StaffAction, is_recorded
from ecall_gateway.domain.dispatch.call_actions import OF_THE_CALL, applied
from ecall_gateway.domain.dispatch.case_actions import case_action
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.ids import is_provisional, provisional_id, provisional_seq
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import Conflict
from ecall_gateway.domain.locating.location import LocationReport
from ecall_gateway.domain.receipt import Receipt
from ecall_gateway.runtime.lifeline.queue import Waiting
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls, case_refs, cases, handovers
from ecall_gateway.store.log import feed

log = logging.getLogger(__name__)

# A preview returns what a message would show a dispatcher.
Preview = Callable[[Receipt], tuple[Event | LocationReport, ...]]


class Projection:
    """Remembers its work, and tracks a message again only when a case that it may belong to has changed."""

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
                # The cache is emptied during the update, since a query that fails leaves it half done.
                tracked, self._tracked = self._tracked, _Tracked(None)
                if (changed := _changed_cases(connection, tracked, head)) is None:
                    tracked = _Tracked(head)
                else:
                    tracked.forget(connection, tracked.messages.keys() - waiting.messages.keys(), changed)
                    tracked.head = head
                news = [receipt for name, receipt in waiting.messages.items() if name not in tracked.messages]
                tracked.add(connection, news, self._preview)
                self._tracked, self.failed = tracked, frozenset(tracked.failed)
                self._last = (
                    key,
                    _with_actions(
                        connection, tracked.overlay(self._from_copy, waiting), waiting.actions.values()
                    ),
                )
            return self._last[1]


def _changed_cases(connection: Connection, tracked: "_Tracked", head: object) -> set[int] | None:
    """The stored cases that have changed since it was tracked. None means that it is best begun anew."""
    match tracked.head, head:
        case _ if tracked.head == head:
            return set()
        case (purged, int(first)), (purged_now, int(last)) if purged == purged_now:
            if 0 < last - first <= len(tracked.messages):
                news = feed.after(connection, first, last - first)
                is_whole = [each.seq for each in news] == list(range(first + 1, last + 1))
                if is_whole and all(each.kind != Kind.FEED_RESTORED for each in news):
                    return {each.case_id for each in news if each.case_id}
    return None


class _Tracked:
    def __init__(self, head: object) -> None:
        self.head = head
        self.messages: dict[str, Receipt] = {}
        self._known = Candidates()
        self._events: dict[int, list[CaseEvent]] = {}
        self._case_id_of_event: dict[int, int] = {}
        self._reports: dict[str, list[LocationReport]] = {}
        self.failed: set[str] = set()
        # These hold each message's events by their provisional ids, and the messages of each name and case.
        self._told: dict[str, dict[int, Event]] = {}
        self._receipts: dict[str | int, set[str]] = defaultdict(set)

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

    def forget(self, connection: Connection, gone: set[str], changed: set[int]) -> None:
        """Drops these messages and cases, and all that a name or a case ties to them."""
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
            elif len(ids := self._known.named(key)) > NEWEST:
                continue  # A counter's SeqNo would tie the whole queue together.
            else:
                mark(ids)
            mark_messages(self._receipts.pop(key, set()))
        for case_id in (key for key in stale if isinstance(key, int)):
            self._known.remove(case_id)
            self._events.pop(case_id, None)
        for receipt_id in stale_messages:
            self._drop(receipt_id)

    def _drop(self, receipt_id: str) -> None:
        for number, event in self._told.pop(receipt_id).items():
            del self._case_id_of_event[number]
            for name in names_to_look_up(event) & self._receipts.keys():
                self._receipts[name].discard(receipt_id)
        del self.messages[receipt_id]
        self._reports.pop(receipt_id, None)
        self.failed.discard(receipt_id)

    def _read(self, connection: Connection, *arrivals: Arrival, few: bool = False) -> list[Case]:
        found = cases.candidates(connection, arrivals, few=few)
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
        return case.id

    def overlay(self, from_copy: bool, waiting: Waiting) -> PendingOverlay:
        return PendingOverlay(
            from_copy,
            {case_id: self._known.by_id[case_id] for case_id in self._events},
            dict(self._events),
            case_id_of_event=dict(self._case_id_of_event),
            reports=[each for name in sorted(self._reports) for each in self._reports[name]],
            messages=waiting.messages,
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
