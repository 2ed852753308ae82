"""Tracking queued messages with the usual rules on top of the stored cases, and storing nothing."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial

from ecall_gateway.domain.crash.case import Action, Case, CaseEvent
from ecall_gateway.domain.crash.event import Event
from ecall_gateway.domain.crash.tracking import Arrival, Retry, names_of_case, names_of_event, track
from ecall_gateway.domain.dispatch.actions import Anchor, Deed, acknowledged, is_recorded
from ecall_gateway.domain.dispatch.ids import is_provisional, provisional_id, provisional_seq
from ecall_gateway.domain.dispatch.overlay import Picture
from ecall_gateway.domain.locating.location import Sighting
from ecall_gateway.domain.receipt import Receipt
from ecall_gateway.runtime.lifeline.queue import Waiting
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls, case_refs, cases

# What a message would show a dispatcher.
Preview = Callable[[Receipt], tuple[Event | Sighting, ...]]


class Projection:
    """Remembers its work while the stored cases stay as they are, which in an outage they do."""

    def __init__(self, preview: Preview, *, from_copy: bool) -> None:
        self._preview, self._from_copy = preview, from_copy
        self._lock = threading.Lock()
        self._tracked = _Tracked(None)
        self._last: tuple[object, Picture] = None, Picture()

    def picture(self, connection: Connection, waiting: Waiting, head: object) -> Picture:
        with self._lock:
            key = head, waiting.on_screens
            if self._last[0] != key:
                tracked = self._tracked
                if tracked.head != head or not tracked.messages.keys() <= waiting.messages.keys():
                    tracked = _Tracked(head)
                # Forgotten meanwhile, since a query that fails leaves it half done.
                self._tracked = _Tracked(None)
                news = [receipt for name, receipt in waiting.messages.items() if name not in tracked.messages]
                tracked.add(connection, news, self._preview)
                self._tracked = tracked
                self._last = (
                    key,
                    _with_deeds(connection, tracked.picture(self._from_copy), waiting.deeds.values()),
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
        self._homes: dict[int, int] = {}
        self._sightings: list[Sighting] = []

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
                    self._sightings.append(shown)
        for case in cases.candidates(connection, [arrival for _, _, arrival in arrivals]).values():
            self._remember(self._known.get(case.id, case))
        for receipt, index, arrival in arrivals:
            number = provisional_id(receipt.id, index)
            while number in self._homes:
                number += 1
            self._homes[number] = self._track(connection, receipt, arrival, number)

    def _remember(self, case: Case) -> None:
        self._known[case.id] = case
        for name in names_of_case(case):
            self._by_name[name].add(case.id)

    def _track(self, connection: Connection, receipt: Receipt, arrival: Arrival, number: int) -> int:
        ids = {case_id for name in names_of_event(arrival.event) for case_id in self._by_name.get(name, ())}
        result = track(arrival, [self._known[each] for each in sorted(ids)], new_case_id=number, seq=0)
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

    def picture(self, from_copy: bool) -> Picture:
        return Picture(
            from_copy,
            {case_id: self._known[case_id] for case_id in self._events},
            dict(self._events),
            homes=dict(self._homes),
            sightings=list(self._sightings),
            messages=dict(self.messages),
        )


def _with_deeds(connection: Connection, picture: Picture, deeds: Iterable[Deed]) -> Picture:
    find = cache(partial(case_of, connection, picture))
    for deed in deeds:
        case = deed.case and find(deed.case)
        if deed.call:
            stored = calls.stored(connection, deed.call)
            if stored and (not case or stored.is_linked_after(deed.at)):
                continue
            link = {"case_id": case.id, "linked_by": deed.actor.name, "linked_at": deed.at} if case else {}
            call = stored or deed.call
            picture.calls[call.id] = replace(call, **link)  # type: ignore[arg-type]
        if case:
            _apply(connection, picture, picture.cases.get(case.id, case), deed)
    return picture


def case_of(connection: Connection, picture: Picture, anchor: Anchor) -> Case | None:
    """None if neither the queue nor the stored cases have its event."""
    case_id = picture.homes.get(anchor.case_id, anchor.case_id)
    if (case := picture.cases.get(case_id)) and anchor.is_in(case):
        return case
    stored = case_refs.stored_case(connection, replace(anchor, case_id=case_id))
    return stored and picture.cases.get(stored.id, stored)


def _apply(connection: Connection, picture: Picture, case: Case, deed: Deed) -> None:
    events = picture.events.get(case.id) or cases.events_of(connection, case.id)
    if case.id not in picture.actions:
        picture.actions[case.id] = [] if is_provisional(case.id) else cases.actions_of(connection, case.id)
    done = picture.actions[case.id]
    picture.events[case.id] = events
    picture.cases[case.id] = acknowledged(case, events, deed) if deed.seen else case
    earlier = sum(event.received_at <= deed.at for event in events)
    action = Action(
        provisional_seq(earlier) + 1 + len(done), case.id, deed.at, deed.actor.name, deed.kind, deed.text
    )
    if not is_recorded(action, done):
        done.append(action)
