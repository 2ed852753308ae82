"""Reading from the database while it answers, and otherwise from this node's copy of the open cases."""

import logging
import time
from collections.abc import Callable
from datetime import timedelta
from typing import TypeVar

from ecall_gateway.domain import clock
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime.background import Loop, in_time, until
from ecall_gateway.settings import Settings
from ecall_gateway.store.db.database import Connection, Database
from ecall_gateway.store.fs.locks import LeaderLock
from ecall_gateway.store.local.case_copy import CaseCopy
from ecall_gateway.store.log import feed
from ecall_gateway.store.operations import probes

log = logging.getLogger(__name__)

T = TypeVar("T")

_INTERVAL = 0.25
_COPY_INTERVAL, _COPY_AT_LEAST_EVERY = 0.04, 1
_REST, _BURST = 10, 3


class Failover:
    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings, self._database = settings, database
        # Connections of its own, so that slow searches are not taken for an outage.
        self._watched = Database(settings.database, timeout=settings.database_timeout_seconds, pool_size=3)
        self._copy = CaseCopy(settings.data_dir)
        self._failing = False
        self.answered_at = float("-inf")
        self._leader_lock = LeaderLock(settings.data_dir / "case-copy.lock")
        self._copied: int | None = None
        self._copied_at = self._rested_at = 0.0
        self._watching = Loop("database-watch", self._watch, _INTERVAL)
        self._copying = Loop("case-copy", self._follow, _COPY_INTERVAL)

    def start(self) -> None:
        self._watching.start()
        self._copying.start()

    def stop(self) -> None:
        self._watching.stop()
        self._copying.stop()
        self._watched.close()
        self._copy.close()
        self._leader_lock.give_up()

    @property
    def answering(self) -> bool:
        return not self._failing and self._database.is_reachable()

    def read(self, work: Callable[[Connection, bool], T]) -> T:
        """`work` is told whether it has the copy. A query that hangs on a frozen server is left behind."""

        def from_database() -> T:
            with self._database.read() as connection:
                return work(connection, False)

        if self.answering:
            try:
                return until(lambda: not self.answering, from_database)
            except Unavailable as problem:
                log.error("%s", problem)
                self._failing = True
        with self._copy.read() as connection:
            return work(connection, True)

    def _watch(self) -> None:
        def probe() -> None:
            with self._watched.read() as connection:
                probes.read(connection)

        try:
            if self._database.is_reachable():
                began = time.monotonic()
                in_time(self._settings.spool_after_seconds, probe)
                self._failing, self.answered_at = False, began
        except Unavailable:
            self._failing = True

    def _follow(self) -> None:
        if not self._leader_lock.is_ours():
            self._copying.stopping.wait(_INTERVAL)
            return
        if not self.answering:
            return
        began, spent = time.monotonic(), time.thread_time()
        try:
            with self._watched.read() as connection:
                head = feed.bounds(connection)[1]
            if head != self._copied or began > self._copied_at + _COPY_AT_LEAST_EVERY:
                self._copy.follow(
                    self._watched, clock.now() - timedelta(minutes=self._settings.recent_minutes)
                )
                self._copied, self._copied_at = head, began
        except (Unavailable, OSError) as problem:
            if self._copied is not None:
                log.error("The copy of the open cases is falling behind. %s", problem)
            self._copied = None
            self._copying.stopping.wait(_INTERVAL)
            return
        # It works at once for a few cases, and in a burst of them takes a bounded share of the processor.
        now, spent = time.monotonic(), time.thread_time() - spent
        self._rested_at = min(max(self._rested_at, began) + _REST * spent, now + 2 * _BURST)
        self._copying.stopping.wait(self._rested_at - now - _BURST)
