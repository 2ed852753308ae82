"""Making the overlay, and keeping it up as the queue and the stored cases change. Nothing is stored."""

import threading
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial

from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.dispatch.actions import CaseRef, StaffAction, is_recorded
from ecall_gateway.domain.dispatch.call_actions import OF_THE_CALL, applied
from ecall_gateway.domain.dispatch.case_actions import case_action
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.ids import is_provisional, provisional_id, provisional_seq
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import Conflict
from ecall_gateway.runtime.lifeline.tracked_queue import Preview as Preview
from ecall_gateway.runtime.lifeline.tracked_queue import TrackedQueue
from ecall_gateway.runtime.lifeline.waiting import Waiting
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls, case_refs, cases
from ecall_gateway.store.log import feed, journal

# A read tracks at most this many messages again on suspicion alone, which keeps it short.
_DOUBTED_AT_A_TIME = 100
_WAIT_FOR_THE_DATABASE = 0.5


class Projection:
    """Remembers its work, and tracks a message again only when a case that it may belong to has changed.

    Where it cannot tell what has changed, it doubts every message. Some are tracked again at once. The
    rest stay as they were last shown until `look_again` comes to them, so that a long queue holds up no desk.
    """

    def __init__(self, preview: Preview, *, from_copy: bool) -> None:
        self._preview, self._from_copy = preview, from_copy
        self._lock = threading.Lock()
        self._tracked = TrackedQueue()
        # The last of these has the next turn.
        self._doubted: list[str] = []
        self._is_asked_to_look_again = False
        self._last: tuple[object, PendingOverlay] = None, PendingOverlay()
        self.failed: frozenset[str] = frozenset()
        # These messages were found to be stored, though their files are still there.
        self.stored: frozenset[str] = frozenset()
        # The database's projection and the copy's each begin from the other's work when the desks turn to it.
        self.other: Projection | None = None

    def overlay(self, connection: Connection, waiting: Waiting, head: object) -> PendingOverlay:
        with self._lock:
            if self._last[0] != (head, waiting.on_screens) or self._is_asked_to_look_again:
                # Another thread may have got further while this one waited for the lock.
                bounds = self._tracked.head if head == self._tracked.head else feed.bounds(connection)
                # The cache is emptied during the update, since a query that fails leaves it half done.
                tracked, self._tracked = self._tracked, TrackedQueue()
                self._last = None, PendingOverlay()
                self._tracked = tracked = self._updated(connection, tracked, waiting, bounds)
                self.failed, self.stored = frozenset(tracked.failed), frozenset(tracked.stored)
                overlay = tracked.overlay(self._from_copy)
                self._last = (
                    (bounds, waiting.on_screens),
                    _with_actions(connection, overlay, waiting.actions.values()),
                )
            return self._last[1]

    @property
    def has_doubts(self) -> bool:
        return bool(self._doubted)

    def look_again(self) -> None:
        """Has the next read track some more of the doubted messages."""
        self._is_asked_to_look_again = True

    def empty(self) -> None:
        """Frees the memory of a queue that has drained. It never waits for a query that hangs."""
        if self._lock.acquire(blocking=False):
            self._tracked, self._doubted = TrackedQueue(), []
            self.failed = self.stored = frozenset()
            self._last = None, PendingOverlay()
            self._lock.release()

    def _updated(
        self, connection: Connection, tracked: TrackedQueue, waiting: Waiting, head: tuple[int, int]
    ) -> TrackedQueue:
        new, gone = waiting.differences(tracked.waiting)
        borrowed = self.other._copy_with(new) if self.other and len(new) > _DOUBTED_AT_A_TIME else None
        if borrowed:
            tracked, (new, gone) = borrowed, waiting.differences(borrowed.waiting)
        changed = _changed_cases(connection, tracked, head[1])
        is_purged = head[0] != tracked.head[0]
        if borrowed or is_purged or changed is None:
            changed = tracked.stored_cases().union(changed or ())
            # Which messages are stored is settled at once, since a mistake would hide a case or double it.
            gone |= tracked.stored | _stored(connection, tracked.messages.keys() - gone)
            first = _suspects(connection, tracked) - gone
            self._doubted = [*sorted(first), *sorted(tracked.messages.keys() - gone - first)][::-1]
            self._is_asked_to_look_again = True
        if self._is_asked_to_look_again:
            gone |= {name for name in self._doubted[-_DOUBTED_AT_A_TIME:] if name in tracked.messages}
            del self._doubted[-_DOUBTED_AT_A_TIME:]
            self._is_asked_to_look_again = False
        new |= tracked.forget(connection, gone, changed)
        new = {name for name in new if name in waiting.messages}
        stored = _stored(connection, new)
        tracked.add_stored(waiting.messages[name] for name in stored)
        tracked.add(connection, [waiting.messages[name] for name in sorted(new - stored)], self._preview)
        tracked.head, tracked.waiting = head, waiting
        return tracked

    def _copy_with(self, names: set[str]) -> TrackedQueue | None:
        """A copy of its work, if that has most of these messages."""
        # Only the database can hang. Any wait for the copy is shorter than tracking the queue anew.
        if not self._lock.acquire(timeout=-1 if self._from_copy else _WAIT_FOR_THE_DATABASE):
            return None
        try:
            has_most = 2 * len(names - self._tracked.messages.keys()) < len(names)
            return self._tracked.copy() if has_most else None
        finally:
            self._lock.release()


def _stored(connection: Connection, names: set[str]) -> set[str]:
    """Tracking would find these too, but too slowly to keep up with a drain."""
    return names - journal.missing(connection, names)


def _suspects(connection: Connection, tracked: TrackedQueue) -> set[str]:
    """The messages whose new case is most likely a stored one: updates, and possible retries."""
    openers = tracked.openers()
    known = journal.known_identifiers(connection, {event.identifier for _, event in openers})
    return {name for name, event in openers if not event.is_insert or event.identifier in known}


def _changed_cases(connection: Connection, tracked: TrackedQueue, last: int) -> set[int] | None:
    """The stored cases that have changed since it was tracked, or None if the feed cannot cheaply tell."""
    first = tracked.head[1]
    if not 0 <= last - first <= len(tracked.messages):
        return None
    news = feed.after(connection, first, last - first) if last > first else []
    is_whole = [each.seq for each in news] == list(range(first + 1, last + 1))
    if not is_whole or any(each.kind == Kind.FEED_RESTORED for each in news):
        return None
    return {each.case_id for each in news if each.case_id}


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
    if stored := case_refs.stored_case(connection, replace(ref, case_id=case_id)):
        return overlay.cases.get(stored.id, stored)
    # The copy may still show as queued a case that the reference names by its stored id.
    case = overlay.cases.get(overlay.case_id_of_event.get(provisional_id(ref.receipt_id), 0))
    return case if case and ref.is_in(case) else None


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
