"""What every console shows beside the case sheet."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import filterfalse
from typing import TypeVar

from ecall_gateway.domain.crash.case import OPEN, Action, Case, Difference, help_sent
from ecall_gateway.domain.crash.changes import MORE
from ecall_gateway.domain.dispatch.call import Call
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.ids import is_provisional
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.geometry import Point
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch.just_stored import just_stored
from ecall_gateway.services.dispatch.pile_ups import Alert, by_place
from ecall_gateway.services.dispatch.positions import located
from ecall_gateway.settings import Settings
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls, case_search, cases
from ecall_gateway.store.log import feed

# Beyond these, the board says how many it leaves out between the longest-waiting and the newest.
LONGEST_WAITING, NEWEST = 400, 100
_MOST_OPEN, _MOST_TESTS, _MOST_DUE = 40, 10, 20
# A case that is rebuilt or found damaged has no change in the feed, so a board is listed anew now and then.
_EXTENDED_FOR, _MOST_ADDED = 30, 200

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Board:
    # The longest-waiting alert comes first.
    alerts: list[Alert]
    alert_count: int
    open_cases: list[Case]
    has_more: bool
    tests: list[Case]
    has_more_tests: bool = False
    # A provider in onboarding sent these as real.
    held_back: list[Case] = field(default_factory=list)
    has_more_held_back: bool = False
    # This maps each case that has reopened since help was sent to the closing that sent it.
    dispatched: dict[int, Action] = field(default_factory=dict)
    # These are the position and the opening time of each recent crash that no longer sounds.
    handled: list[tuple[Point, datetime]] = field(default_factory=list)
    # These cases are overdue, or will be first. A desk shows each from its time on.
    reminders: list[Case] = field(default_factory=list)
    # Each call that waits for its data comes with whether an unsaved case has its SID.
    waiting_calls: list[tuple[Call, bool]] = field(default_factory=list)
    # The board has every change up to this number. It is None where the board shows anything unsaved.
    seq: int | None = field(default=None, compare=False)
    listed_at: float = field(default_factory=time.monotonic, compare=False)

    @property
    def alerting_cases(self) -> list[Case]:
        return [case for case, _ in self.alerts]

    @property
    def groups(self) -> list[list[Alert]]:
        """The alerts, with those of a pile-up together where its longest-waiting stands."""
        return [group for group, _ in self.places]

    @property
    def places(self) -> list[tuple[list[Alert], int]]:
        """Each group, and how many vehicles are there, counting those that have been dealt with."""
        parts = by_place(self.alerts, self.handled)
        return sorted(parts, key=lambda part: _waiting_order(part[0][0][0]))


def _due_order(case: Case) -> tuple[datetime, int]:
    return case.due_at or case.updated_at, case.id


def _waiting_order(case: Case) -> tuple[datetime, int]:
    return case.alerting_since or case.updated_at, case.id


def read(site: Installation, earlier: Board | None = None) -> Board:
    """If nothing but new crashes has come since the `earlier` board, they are only added to it."""

    def work(connection: Connection, overlay: PendingOverlay) -> Board:
        if overlay != PendingOverlay():
            return _read(site.settings, connection, overlay)
        if extended := earlier and _with_new_crashes(site.settings, connection, earlier):
            return extended
        seq = feed.bounds(connection)[1]
        return replace(_read(site.settings, connection, overlay), seq=seq)

    return site.read(work)


def _with_new_crashes(settings: Settings, connection: Connection, earlier: Board) -> Board | None:
    if earlier.seq is None or not earlier.alerts or time.monotonic() - earlier.listed_at > _EXTENDED_FOR:
        return None
    news = feed.after(connection, earlier.seq, _MOST_ADDED)
    is_whole = 0 < len(news) < _MOST_ADDED and news[-1].seq == earlier.seq + len(news)
    if not is_whole or any(change.kind != Kind.CASE_OPENED for change in news):
        return None
    new, nothing = cases.get_many(connection, [change.case_id or 0 for change in news]), PendingOverlay()
    # A case that was kept apart from others has changed them too.
    if any(not case.alerting or case.acknowledged_seq or case.knowledge.apart_from for case in new):
        return None
    alerts = {alert[0].id: alert for alert in earlier.alerts}
    alerts |= {case.id: (case, []) for case in located(settings, connection, nothing, new)}
    shown = _longest_and_newest(sorted(alerts.values(), key=lambda alert: _waiting_order(alert[0])))
    return replace(
        earlier,
        alerts=shown,
        alert_count=max(len(shown), unacknowledged(connection, nothing)[0]),
        waiting_calls=[(call, False) for call in calls.waiting_with(connection, nothing)],
        seq=news[-1].seq,
    )


def _longest_and_newest(in_order: list[T]) -> list[T]:
    return in_order[:LONGEST_WAITING] + in_order[LONGEST_WAITING:][-NEWEST:]


def _read(settings: Settings, connection: Connection, whole: PendingOverlay) -> Board:
    overlay = whole.ends(LONGEST_WAITING, NEWEST)
    stored = case_search.longest_waiting(connection, LONGEST_WAITING, NEWEST)
    alerting = sorted((case for case in overlay.with_all(stored) if case.alerting), key=_waiting_order)
    alerting = located(settings, connection, overlay, _longest_and_newest(alerting))
    updated = [case.id for case in alerting if case.acknowledged_seq]
    changed = cases.unacknowledged_changes(
        connection, [each for each in updated if each not in overlay.events]
    )
    for case in (overlay.cases[each] for each in updated if each in overlay.events):
        unseen = (event for event in overlay.events[case.id] if event.seq > case.acknowledged_seq)
        changed[case.id] = [change for event in unseen for change in event.changes]

    handled_last = [*overlay.actions, *case_search.last_handled(connection)]
    rank = {case_id: index for index, case_id in reversed(list(enumerate(handled_last)))}

    def quiet(limit: int, *, test: bool, held_back: bool = False) -> tuple[list[Case], bool]:
        found = [
            case
            for case in overlay.with_all(
                case_search.quiet(
                    connection, limit + 1, test=test, held_back=held_back, preferred=handled_last[:1000]
                )
            )
            if (case.status, case.alerting, case.test, bool(case.held_back)) == (OPEN, False, test, held_back)
        ]
        # An old case that has just been acknowledged or reopened must not be the one that is left out.
        kept = {
            case.id for case in sorted(found, key=lambda case: rank.get(case.id, len(handled_last)))[:limit]
        }
        return located(settings, connection, overlay, (c for c in found if c.id in kept)), len(found) > limit

    board = Board(
        [(case, net_changes(changed.get(case.id, ()))) for case in alerting],
        max(len(alerting), unacknowledged(connection, overlay)[0]),
        *quiet(_MOST_OPEN, test=False),
        *quiet(_MOST_TESTS, test=True),
        *quiet(_MOST_OPEN, test=True, held_back=True),
    )
    handled = {case.id: case for case in (*alerting, *board.open_cases)}
    sent = {
        each: help_sent(handled[each], done) for each, done in cases.closings(connection, handled).items()
    }
    dispatched = {each: action for each, action in sent.items() if action}
    due = sorted(
        (c for c in overlay.with_all(case_search.next_due(connection, _MOST_DUE)) if c.due_at), key=_due_order
    )
    board = replace(board, reminders=located(settings, connection, overlay, due))
    handled_vehicles = _handled(connection, overlay) if alerting else []
    waiting = calls.waiting_with(connection, overlay)
    sids = {case.facts.sid for case in whole.cases.values() if case.queued} - {None, ""} if waiting else ()
    waiting_calls = [(call, call.sid in sids) for call in waiting]
    return replace(board, dispatched=dispatched, handled=handled_vehicles, waiting_calls=waiting_calls)


def _handled(connection: Connection, overlay: PendingOverlay) -> list[tuple[Point, datetime]]:
    stored = case_search.handled_vehicles(connection)
    return [(here, at) for case_id, here, at in stored if case_id not in overlay.cases] + [
        (case.facts.position, case.opened_at)
        for case in overlay.cases.values()
        if case.facts.position and not (case.alerting or case.test)
    ]


def unacknowledged(connection: Connection, overlay: PendingOverlay) -> tuple[int, datetime | None]:
    """How many cases are sounding, and since when the oldest has."""
    if not overlay.cases:
        return case_search.unacknowledged(connection)
    overlay, last_id = overlay.ends(1, 0), max(cases.ids_below(connection, None, 1), default=0)
    others = [*just_stored(connection, overlay), *filterfalse(is_provisional, overlay.cases)]
    count, oldest = case_search.unacknowledged_besides(connection, others, last_id)
    times = [case.alerting_since for case in overlay.cases.values() if case.alerting_since]
    return count + len(times) + overlay.sounding_left_out, min(filter(None, (oldest, *times)), default=None)


def net_changes(changes: Iterable[Difference]) -> list[Difference]:
    """Several updates as one: each field's first old value beside its last new one."""
    net: dict[str, Difference] = {}
    for change in changes:
        earlier = net.get(change.field)
        new = max(change.new, earlier.new) if earlier and change.field == MORE else change.new
        net[change.field] = Difference(change.field, (earlier or change).old, new)
    return [change for change in net.values() if change.old != change.new]
