"""Following the change feed. One thread in each worker polls, for all its readers and jobs."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ecall_gateway.domain.dispatch.change import Change
from ecall_gateway.domain.errors import Gone, Unavailable
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.store.db.database import Connection, Database
from ecall_gateway.store.fs.high_water import HighWater, Numbers
from ecall_gateway.store.log import feed

# Each waiting reader holds a thread. The worker has more threads than this, so intake always has some.
MAX_READERS = 300

# These are the seconds between polls while others write, and while nobody does. Jobs can wait longer.
_POLLS_FOR_READERS, _POLLS_FOR_JOBS = (0.025, 0.07), (0.1, 0.25)
# While every writer tells this node of its commits, an idle poll only looks at the node's high-water mark.
# A worker with no reader looks as often: it may keep the case copy, which must not lag behind the desks.
_LOOKS_WHILE_TOLD, _QUERIES_WHILE_TOLD = 0.03, 2.0
_IDLE_AFTER = 10.0
_KEPT = 5000
_PAGE = 1000
# Waking a reader costs about this much processor time; spacing the wake-ups bounds their share.
_SPACING_PER_READER = 0.0006
# A burst multiplies the spacing by up to `_BURST`. The cap still gets a case to the desk within two seconds.
_BURST, _LONGEST_SPACING = 15, 0.8


class Feed:
    def __init__(
        self,
        database: Database,
        high_water: HighWater | None = None,
        is_told: Callable[[], bool] = lambda: False,
    ) -> None:
        """`is_told` says whether the `high_water` rises with every event, on whichever node it is stored."""
        self._database, self._high_water, self._is_told = database, high_water, is_told
        self._news = threading.Condition()
        # `_recent` holds every change after `_floor`, with no gaps. `_floor` is None while nobody listens.
        self._floor: int | None = None
        self._recent: list[Change] = []
        self._readers = 0
        self._last_wanted = self._quiet_until = 0.0
        self._closing = False
        self._told_until = 0.0
        # It rises when the database turns out to have gone back, which voids every cursor and cache.
        self.generation = 0
        self.wakings = 0
        self._followers: list[Callable[[], None]] = []
        self.job = Job(
            "feed",
            self._poll,
            _POLLS_FOR_JOBS[0],
            stale_after=5,
            grave=True,
            needs=Needs.READS,
            idle_interval=_POLLS_FOR_JOBS[1],
        )

    def start(self) -> None:
        self.job.start()

    def stop(self) -> None:
        self.release_readers()
        self.job.stop()

    def poke(self) -> None:
        if self._readers and time.monotonic() >= self._quiet_until:
            self.job.poke()

    def wake_on_change(self, job: Job) -> None:
        """Pokes the job on each change, as long as it keeps calling `wanted_head`.

        The job's own interval is the fallback.
        """
        self._followers.append(job.poke)

    def wanted_head(self) -> int | None:
        """Like `followed_head`, and it keeps the feed followed for some seconds more."""
        self._last_wanted = time.monotonic()
        return self.followed_head()

    def wake_streams(self) -> None:
        """Wake the streams: the queue or the alarms have changed."""
        with self._news:
            self.wakings += 1
            self._news.notify_all()

    def release_readers(self) -> None:
        """Ends every reader's wait when the worker is stopping, so that they reconnect to another."""
        with self._news:
            self._closing = True
            self._news.notify_all()

    @property
    def closing(self) -> bool:
        return self._closing

    @contextmanager
    def reader(self) -> Iterator[None]:
        with self._news:
            if self._readers >= MAX_READERS:
                raise Unavailable("This worker has no room for another waiting reader; try again.")
            self._readers += 1
            if self._readers == 1:
                self.job.poke()
        try:
            yield
        finally:
            with self._news:
                self._readers -= 1

    def head(self) -> int:
        with self._database.read() as connection:
            return feed.bounds(connection)[1]

    def followed_head(self) -> int | None:
        """The last change's number, from memory, so up to one poll behind. None while nobody follows."""
        with self._news:
            return None if self._floor is None else self._floor + len(self._recent)

    def known_head(self) -> int:
        followed = self.followed_head()
        return self.head() if followed is None else followed

    def last_purged(self) -> int:
        with self._database.read() as connection:
            return feed.bounds(connection)[0]

    def read(self, after: int, limit: int) -> list[Change]:
        with self._database.read() as connection:
            changes = feed.after(connection, after, limit)
            # The bounds are read afterwards, so that a purge during the read is noticed too.
            purged, last = feed.bounds(connection)
        if after < purged:
            raise Gone(f"Changes up to {purged} were purged. Reload the cases, then follow from {last}.")
        return changes

    def wait(self, after: int, limit: int, seconds: float, *, wakings: int | None = None) -> list[Change]:
        """The changes after a number, as soon as there are any. Call it inside `reader`.

        Given the `wakings` that the reader knows of, a further one ends the wait too.
        """
        deadline, generation = time.monotonic() + seconds, self.generation
        with self._news:
            while self._floor is None or after >= self._floor:
                self._last_wanted = time.monotonic()
                if self._floor is None:
                    self.job.poke()
                elif changes := self._recent[after - self._floor : after - self._floor + limit]:
                    return changes
                if self._closing or self._last_wanted >= deadline or wakings not in (None, self.wakings):
                    return []
                self._news.wait(deadline - self._last_wanted)
                if self.generation != generation:
                    raise Gone("The feed has gone back, as after a restore. Reload the cases.")
        return self.read(after, limit)

    def _poll(self) -> None:
        now = time.monotonic()
        self.job.interval, self.job.idle_interval = _POLLS_FOR_READERS if self._readers else _POLLS_FOR_JOBS
        if self._has_no_news(now):
            self.job.idle_interval = _LOOKS_WHILE_TOLD
            return
        self._told_until = 0
        if not self._readers and now - self._last_wanted > _IDLE_AFTER:
            with self._news:
                self._floor, self._recent = None, []
            return
        if now < self._quiet_until:
            return
        floor = self.head() if self._floor is None else self._floor
        known = floor + len(self._recent)
        with self._database.read() as connection:
            # The last known change is read again, to see that the database still has it.
            changes = feed.after(connection, known - 1, _PAGE + 1)
            last = changes.pop(0) if changes and changes[0].seq == known else None
            intact = self._still_ends_at(connection, known, last)
        if self.job.is_idle and self._is_told():
            self._told_until, self.job.idle_interval = now + _QUERIES_WHILE_TOLD, _LOOKS_WHILE_TOLD
        if not intact or (changes and changes[-1].seq != known + len(changes)):
            with self._news:
                self._floor, self._recent = None, []
                self.generation += 1
                self._news.notify_all()
            return
        if changes and self._high_water:
            self._high_water.note(Numbers(changes[-1].seq, max(change.case_id or 0 for change in changes)))
        if changes or self._floor is None:
            with self._news:
                recent = self._recent + changes
                surplus = max(0, len(recent) - _KEPT)
                self._floor, self._recent = floor + surplus, recent[surplus:]
                self._news.notify_all()
            for wake in self._followers:
                wake()
            if changes:
                spacing = self._readers * _SPACING_PER_READER * min(len(changes), _BURST)
                self._quiet_until = time.monotonic() + min(spacing, _LONGEST_SPACING)

    def _has_no_news(self, now: float) -> bool:
        if now >= self._told_until or not self.job.is_idle or not self._high_water or self._floor is None:
            return False
        return self._high_water.seen().seq <= self._floor + len(self._recent)

    def _still_ends_at(self, connection: Connection, known: int, stored: Change | None) -> bool:
        """Whether the database still has the last change that this worker saw.

        It is False after a restore or a failover that lost commits, even if new changes refilled the gap.
        """
        if stored or not known:
            return not self._recent or stored == self._recent[-1]
        purged, last = feed.bounds(connection)
        return last >= known and (not self._recent or known <= purged)
