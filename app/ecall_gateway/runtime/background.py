"""A worker's background threads: its jobs, and work that may have to be left behind."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TypeVar

from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.activity import Activity
from ecall_gateway.store.fs.locks import LeaderLock

log = logging.getLogger(__name__)

T = TypeVar("T")

_ASK_FOR_LOCK_EVERY, _SHORTEST_RETRY = 1, 0.025
_THREAD_SPARE_FOR = 2

# Each of these is the inbox of a thread that waits for a query.
_spare_threads: list[SimpleQueue[Callable[[], None]]] = []
os.register_at_fork(after_in_child=_spare_threads.clear)


def until(given_up: Callable[[], bool], work: Callable[[], T]) -> T:
    """Runs `work` in a thread, since a frozen database can hang it.

    Once `given_up` returns True, this raises Unavailable and leaves the work running.
    """
    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    try:
        inbox = _spare_threads.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_run_queries, args=(inbox,), name="query", daemon=True).start()
    inbox.put(run)
    while not wait([result], 0.05).done:
        if given_up():
            raise Unavailable("The database is not answering.")
    return result.result()


def _run_queries(inbox: SimpleQueue[Callable[[], None]]) -> None:
    """A pool of the standard library's would make the process wait, as it exits, for a query that hangs."""
    while True:
        try:
            run = inbox.get(timeout=_THREAD_SPARE_FOR)
        except Empty:
            # If the inbox is no longer listed, somebody has just taken it, and a query is on its way.
            with suppress(ValueError):
                _spare_threads.remove(inbox)
                return
        else:
            run()
            del run  # The query's result may be large.
            _spare_threads.append(inbox)


def in_time(seconds: float, work: Callable[[], T]) -> T:
    deadline = time.monotonic() + seconds
    return until(lambda: time.monotonic() > deadline, work)


class Job:
    """Calls `step` every `interval` seconds, sooner when poked, and outlives its failures.

    A job has stalled once no step has ended well for `stale_after` seconds. That raises the alarm
    `job_stalled`, unless the database is failing in a way that the job `needs`, which is an alarm of its own.
    """

    def __init__(
        self,
        name: str,
        step: Callable[[], object],
        interval: float,
        *,
        stale_after: float | None = None,
        grave: bool = False,
        needs: Needs = Needs.NOTHING,
        lock: Path | None = None,
        idle_interval: float | None = None,
    ) -> None:
        """A job is `grave` if its stalling can hide a case. With a `lock`, one worker of the node runs it.

        The `idle_interval` applies while nobody writes to the database. The next write pokes the job.
        """
        self.name, self.grave, self.needs = name, grave, needs
        self.stale_after = stale_after or max(30, 3 * interval)
        self._step, self.interval, self.idle_interval = step, interval, idle_interval
        self._activity = Activity()
        self._leader_lock = LeaderLock(lock) if lock else None
        self._is_failing = False
        self._poked = threading.Event()
        self.stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        # A long step calls this as it goes. Whoever watches the job replaces it.
        self.note_progress: Callable[[], None] = lambda: None

    def slow_down_with(self, activity: Activity) -> None:
        if self.idle_interval:
            self._activity = activity
            activity.when_it_ends(self.poke)

    @property
    def is_idle(self) -> bool:
        return self._activity.is_idle

    def start(self) -> None:
        self._thread.start()

    def poke(self) -> None:
        self._poked.set()

    def stop(self) -> None:
        self.stopping.set()
        self.poke()
        if self._thread.is_alive():
            # A thread stuck on a frozen database is left behind. No caller was told that its work succeeded.
            self._thread.join(2)
        if self._leader_lock:
            self._leader_lock.give_up()

    def _run(self) -> None:
        while not self.stopping.is_set():
            self._poked.clear()
            self._attempt()
            if self.interval:
                self._poked.wait(self.idle_interval if self.is_idle else self.interval)

    def _attempt(self) -> None:
        try:
            if self._leader_lock is None or self._leader_lock.is_ours():
                self._step()
            elif not self.interval or self.is_idle:
                self._poked.wait(_ASK_FOR_LOCK_EVERY - min(self.interval, _ASK_FOR_LOCK_EVERY))
        except Unavailable as problem:
            if not self._is_failing:
                log.warning("The job %s is held up. %s", self.name, problem)
            self._is_failing = True
            self.stopping.wait(_SHORTEST_RETRY)
        except Exception:
            log.exception("%s failed", self.name)
            self.stopping.wait(1)
        else:
            self._is_failing = False
            self.note_progress()


class Pace:
    """Lets a job do a little at once, and in a burst holds it to a share of the processor."""

    def __init__(self, rest: float = 10, burst: float = 3, gap: float = 0) -> None:
        """It owes `rest` seconds for each that it computes, and waits only when it owes over `burst`.

        Its turns begin at least `gap` seconds apart, so that one turn serves a run of changes.
        """
        self._rest, self._burst, self._gap, self._rested_at = rest, burst, gap, 0.0

    @contextmanager
    def working(self, stopping: threading.Event) -> Iterator[None]:
        began, spent = time.monotonic(), time.thread_time()
        yield
        now, spent = time.monotonic(), time.thread_time() - spent
        self._rested_at = min(max(self._rested_at, began) + self._rest * spent, now + 2 * self._burst)
        stopping.wait(max(self._rested_at - self._burst, began + self._gap) - now)
