"""What dispatchers' use cases read and write through, so that they work with or without the database."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from ecall_gateway.domain.crash.event import Event
from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.locating.location import LocationReport
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.runtime.activity import Activity
from ecall_gateway.runtime.auth.account_cache import AccountCache
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.database_health import DatabaseHealth
from ecall_gateway.runtime.feed import Feed
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.runtime.lifeline import edges
from ecall_gateway.runtime.lifeline.failover import Failover
from ecall_gateway.runtime.lifeline.projection import Projection
from ecall_gateway.runtime.lifeline.queue import Queue
from ecall_gateway.runtime.lifeline.waiting import Waiting
from ecall_gateway.runtime.recorder import MessageHandler
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.log import feed

log = logging.getLogger(__name__)

T = TypeVar("T")

_INTERVAL = 0.1
_ATTEMPTS, _RETRIED_FOR = 3, 0.1
_LONG_QUEUE = 100


class Position(NamedTuple):
    """The change feed's bounds, and whether they were read from this node's copy."""

    purged: int
    head: int
    from_copy: bool


class Lifeline:
    def __init__(
        self,
        site: Installation,
        partners: AccountCache,
        handlers: Mapping[str, MessageHandler],
        on_news: Callable[[], None],
        health: DatabaseHealth | None = None,
        changes: Feed | None = None,
    ) -> None:
        self._site, self._partners, self._handlers, self._on_news = site, partners, handlers, on_news
        self.failover = Failover(site.settings, site.database, health, changes)
        self.queue, self._activity = Queue(site), health.activity if health else Activity()
        self._previews: dict[str, tuple[Event | LocationReport, ...]] = {}
        # The copy has its own projection, so a query that hangs on the database cannot block it.
        self._projections = {copy: Projection(self._preview, from_copy=copy) for copy in (False, True)}
        for copy, projection in self._projections.items():
            projection.other = self._projections[not copy]
        self._failed: set[str] = set()
        self._watched = Waiting()
        self._shown_on_the_copy: tuple[object, Waiting] = None, Waiting()
        self._readers: list[edges.EdgeReader] = []
        self._job = Job("queue", self._watch, _INTERVAL, stale_after=10, grave=True, idle_interval=0.2)
        # A worker that starts beside a long queue must read all of it in this job's first step.
        self._tracking = Job("overlay", self._keep_overlay, 5, stale_after=300)
        # This counts the times that a projection has finished with the messages that it doubted.
        self._doubts_ended = 0
        self._state: object = ((), True, 0)
        # The version rises soon after `state()` changes.
        self.version = 0

    def start(self) -> None:
        edges.adopt_unlisted(self._site)
        urls = self._site.settings.edge_urls
        self._readers = [
            edges.EdgeReader(self._site, self._partners, url, self.failover.copy_seq) for url in urls
        ]
        self.failover.start()
        self._job.start()
        self._tracking.start()
        for reader in self._readers:
            reader.start()
        if self._partners.held.keys:
            edges.await_their_queues(self._site.settings)

    @property
    def jobs(self) -> list[Job]:
        return [self._job, self._tracking, *self.failover.jobs, *(reader.job for reader in self._readers)]

    def stop(self) -> None:
        for reader in self._readers:
            reader.stop()
        self._job.stop()
        self._tracking.stop()
        self.failover.stop()

    def read(self, work: Callable[[Connection, PendingOverlay], T]) -> T:
        return self.failover.read(partial(self._with_overlay, work, self.queue.waiting()))

    def untracked(self, waiting: Waiting) -> list[str]:
        """The queued messages that this worker has failed to show as it should."""
        failed = self._failed.union(*(each.failed for each in self._projections.values()))
        return sorted(name for name in failed if name in waiting.messages)

    def stored_already(self, waiting: Waiting) -> list[Receipt]:
        """The queued messages that the desks show as stored. A node keeps their files for a while."""
        names = self._projections[not self.failover.answering].stored
        return [waiting.messages[name] for name in names if name in waiting.messages]

    def position(self) -> Position:
        return self.failover.read(lambda connection, from_copy: Position(*feed.bounds(connection), from_copy))

    def state(self) -> object:
        """A value that changes when desks must redraw for a reason that is not in the change feed."""
        return self._state_with(self.queue.waiting())

    def _state_with(self, waiting: Waiting) -> object:
        return waiting.on_screens, self.failover.answering, self._doubts_ended

    def enqueue(self, action: StaffAction) -> None:
        try:
            self.queue.actions.add(action)
        except OSError as error:
            raise Unavailable("Neither the database nor this node's disk can keep it.") from error
        self._job.poke()

    def _with_overlay(
        self,
        work: Callable[[Connection, PendingOverlay], T],
        waiting: Waiting,
        connection: Connection,
        from_copy: bool,
    ) -> T:
        if from_copy:
            waiting = self._with_what_the_copy_lacks(waiting, feed.bounds(connection))
        if not waiting.on_screens:
            return work(connection, PendingOverlay(from_copy))
        head, began = feed.bounds(connection), time.monotonic()
        for _ in range(_ATTEMPTS):
            result = work(connection, self._projections[from_copy].overlay(connection, waiting, head))
            # What was stored in between may be shown twice. The lists of cases guard against that themselves,
            # since no slow read fits between two batches of a drain.
            if head == (head := feed.bounds(connection)) or time.monotonic() - began > _RETRIED_FOR:
                break
        return result

    def _with_what_the_copy_lacks(self, waiting: Waiting, head: tuple[int, int]) -> Waiting:
        """When the database returns, the queue can be stored a moment before this worker reads from there."""
        earlier_head, earlier = self._shown_on_the_copy
        self._shown_on_the_copy = head, (shown := waiting.after(earlier) if head == earlier_head else waiting)
        if uncopied := self.failover.uncopied.after(head[1]):
            by_time = sorted((uncopied | shown.actions).items(), key=lambda each: each[1].at)
            return replace(shown, actions=dict(by_time))
        return shown

    def _preview(self, receipt: Receipt) -> tuple[Event | LocationReport, ...]:
        if (shown := self._previews.get(receipt.id)) is None:
            handler = self._handlers.get(receipt.operation) if receipt.outcome == Outcome.STORED else None
            read, content = handler.read(receipt) if handler else (receipt, None)
            try:
                shown = handler.preview(read, content) if handler and content is not None else ()
            except Exception:
                log.exception("A queued message cannot be shown", extra={"receipt_id": receipt.id})
                self._failed.add(receipt.id)
                shown = ()
            self._previews[receipt.id] = shown
        return shown

    def _watch(self) -> None:
        waiting = self.queue.waiting()
        if waiting.calls or waiting.actions:
            self._activity.note_change()
        if self.failover.answering:
            self._shown_on_the_copy = None, Waiting()
        (_, gone), self._watched = waiting.differences(self._watched), waiting
        for name in gone:
            self._previews.pop(name, None)
        if len(waiting.messages) > _LONG_QUEUE:
            self._tracking.poke()
        if self._state != (state := self._state_with(waiting)):
            self._state = state
            self.version += 1
            self._on_news()

    def _keep_overlay(self) -> None:
        """Tracks the queue as it grows, so that no request is left to track a long one all at once."""
        answering = self.failover.answering
        projection = self._projections[not answering]
        if had_doubts := projection.has_doubts:
            projection.look_again()
        if self._watched.messages:
            began = time.monotonic()
            self.read(lambda _connection, _overlay: None)
            # The desks' own reads and the drain need most of the processor.
            self._tracking.stopping.wait(min(1, 3 * (time.monotonic() - began)))
        if had_doubts and not projection.has_doubts:
            self._doubts_ended += 1
        if answering and not self._watched.messages:
            self._previews.clear()
            for each in self._projections.values():
                each.empty()
