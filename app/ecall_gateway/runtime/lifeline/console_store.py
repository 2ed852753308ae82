"""What dispatchers' use cases read and write through, so that they work with or without the database."""

import logging
from collections.abc import Callable, Mapping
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
from ecall_gateway.runtime.lifeline.queue import Queue, Waiting
from ecall_gateway.runtime.recorder import MessageHandler
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.log import feed

log = logging.getLogger(__name__)

T = TypeVar("T")

_INTERVAL = 0.1
_ATTEMPTS = 3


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
        self._failed: set[str] = set()
        self._shown_on_the_copy: tuple[object, Waiting] = None, Waiting()
        self._readers: list[edges.EdgeReader] = []
        self._job = Job("queue", self._watch, _INTERVAL, stale_after=10, grave=True, idle_interval=0.2)
        self._state: object = ((), True)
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
        for reader in self._readers:
            reader.start()
        if self._partners.held.keys:
            edges.await_their_queues(self._site.settings)

    @property
    def jobs(self) -> list[Job]:
        return [self._job, *self.failover.jobs, *(reader.job for reader in self._readers)]

    def stop(self) -> None:
        for reader in self._readers:
            reader.stop()
        self._job.stop()
        self.failover.stop()

    def read(self, work: Callable[[Connection, PendingOverlay], T]) -> T:
        waiting = self.queue.waiting()
        for receipt in waiting.messages.values():
            self._preview(receipt)
        return self.failover.read(partial(self._with_overlay, work, waiting))

    def untracked(self, waiting: Waiting) -> list[str]:
        """The queued messages that this worker has failed to show as it should."""
        failed = self._failed.union(*(each.failed for each in self._projections.values()))
        return [name for name in waiting.messages if name in failed]

    def position(self) -> Position:
        return self.failover.read(lambda connection, from_copy: Position(*feed.bounds(connection), from_copy))

    def state(self) -> object:
        """A value that changes when desks must redraw for a reason that is not in the change feed."""
        return self.queue.waiting().on_screens, self.failover.answering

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
        head = feed.bounds(connection)
        for _ in range(_ATTEMPTS):
            result = work(connection, self._projections[from_copy].overlay(connection, waiting, head))
            # An event stored in between would be shown twice, once without its acknowledgement.
            if head == (head := feed.bounds(connection)):
                break
        return result

    def _with_what_the_copy_lacks(self, waiting: Waiting, head: object) -> Waiting:
        """When the database returns, the queue can be stored a moment before this worker reads from there."""
        earlier_head, earlier = self._shown_on_the_copy
        self._shown_on_the_copy = head, (shown := waiting.after(earlier) if head == earlier_head else waiting)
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
        for name in self._previews.keys() - waiting.messages.keys():
            self._previews.pop(name, None)
        if self._state != (state := (waiting.on_screens, self.failover.answering)):
            self._state = state
            self.version += 1
            self._on_news()
