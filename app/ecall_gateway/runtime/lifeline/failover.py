"""Reading from the database while it answers, and otherwise from this node's copy of the open cases."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import TypeVar

from ecall_gateway.domain import clock
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.activity import AUDIT, CALLS
from ecall_gateway.runtime.background import Job, Pace, in_time, until
from ecall_gateway.runtime.database_health import DatabaseHealth
from ecall_gateway.runtime.feed import Feed
from ecall_gateway.settings import Settings
from ecall_gateway.store.db.database import Connection, Database
from ecall_gateway.store.local.case_copy import CaseCopy
from ecall_gateway.store.local.uncopied_actions import UncopiedActions
from ecall_gateway.store.operations import probes

log = logging.getLogger(__name__)

T = TypeVar("T")

_INTERVAL = 0.25
_COPY_AT_LEAST_EVERY = 1


class Failover:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        health: DatabaseHealth | None = None,
        changes: Feed | None = None,
    ) -> None:
        self._settings, self._database, self._changes = settings, database, changes
        # The watch has connections of its own, so that slow searches are not taken for an outage.
        self._watched = Database(settings.database, timeout=settings.database_timeout_seconds, pool_size=3)
        self._copy = CaseCopy(settings.data_dir)
        self.uncopied = UncopiedActions(settings.data_dir / "uncopied")
        health = health or DatabaseHealth(settings.spool_after_seconds)
        self._reading, self._activity = health.reading, health.activity
        self.answered_at = float("-inf")
        self._pace = Pace(gap=0.2)
        self._copying = Job(
            "case-copy",
            self._follow,
            _COPY_AT_LEAST_EVERY,
            stale_after=15,
            grave=True,
            needs=Needs.READS,
            lock=settings.data_dir / "case-copy.lock",
            idle_interval=4,
        )
        self.jobs = (
            Job("database-watch", self._watch, _INTERVAL, grave=True, idle_interval=0.5),
            Job("audit-watch", self._watch_audit, 0.5, needs=Needs.READS, idle_interval=1),
            self._copying,
        )
        if changes:
            changes.wake_on_change(self._copying)

    def start(self) -> None:
        # If the upgrade fails, the copy is made anew from the database, so the node can still start.
        with suppress(OSError, Unavailable):
            self._copy.upgrade()
        for job in self.jobs:
            job.start()

    def stop(self) -> None:
        for job in self.jobs:
            job.stop()
        self._watched.close()
        self._copy.close()

    @property
    def answering(self) -> bool:
        return self._reading.holds and self._database.is_reachable()

    def copy_seq(self) -> int | None:
        return self._copy.seq()

    def left_out_of_copy(self) -> int:
        return self._copy.left_out()

    def read(self, work: Callable[[Connection, bool], T]) -> T:
        """`work` is told whether it reads the copy. A query that hangs on a frozen server is left behind."""

        def from_database() -> T:
            with self._database.read() as connection:
                return work(connection, False)

        if self.answering:
            try:
                return until(lambda: not self.answering, from_database)
            except Unavailable as problem:
                log.error("%s", problem)
                self._reading.failed = True
        # A copy that turns out to be damaged is removed, so that the second attempt does without it.
        with suppress(Unavailable), self._copy.read() as connection:
            return work(connection, True)
        with self._copy.read() as connection:
            return work(connection, True)

    def _watch(self) -> None:
        def probe() -> object:
            with self._watched.read() as connection:
                return probes.read(connection)

        try:
            if self._database.is_reachable():
                began = time.monotonic()
                self._activity.note_look(CALLS, in_time(self._settings.spool_after_seconds, probe))
                self._reading.failed, self.answered_at = False, began
        except Unavailable:
            self._reading.failed = True
        if not self.answering:
            self._activity.note_change()

    def _watch_audit(self) -> None:
        """Changes to accounts and alarms are audited, so this ends an idle time for them."""
        if self.answering:
            with self._database.read() as connection:
                self._activity.note_look(AUDIT, probes.last_audited(connection))

    def _follow(self) -> None:
        if self._changes:
            self._changes.wanted_head()
        if not self.answering:
            return
        recent = clock.now() - timedelta(minutes=self._settings.recent_minutes)
        try:
            with self._pace.working(self._copying.stopping):
                self._copy.follow(self._watched, recent)
                self.uncopied.remove_copied(self.copy_seq)
        except OSError as error:
            raise Unavailable(f"The copy of the open cases cannot be written: {error}") from error
