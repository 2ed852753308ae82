"""A worker's background threads."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from ecall_gateway.domain.errors import Unavailable

log = logging.getLogger(__name__)


T = TypeVar("T")


def until(given_up: Callable[[], bool], work: Callable[[], T]) -> T:
    """For work on a database that may be frozen. Raises Unavailable, and leaves it running, once given up."""
    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, name="query", daemon=True).start()
    while not wait([result], 0.05).done:
        if given_up():
            raise Unavailable("The database is not answering.")
    return result.result()


def in_time(seconds: float, work: Callable[[], T]) -> T:
    deadline = time.monotonic() + seconds
    return until(lambda: time.monotonic() > deadline, work)


class Loop:
    """Calls `step` every `interval` seconds, sooner when poked, and outlives its failures."""

    def __init__(self, name: str, step: Callable[[], object], interval: float) -> None:
        self._step, self._interval = step, interval
        self._poked = threading.Event()
        self.stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def poke(self) -> None:
        self._poked.set()

    def stop(self) -> None:
        self.stopping.set()
        self.poke()
        if self._thread.is_alive():
            # A thread stuck on a frozen database is left behind; nothing it holds was answered true.
            self._thread.join(2)

    def _run(self) -> None:
        while not self.stopping.is_set():
            self._poked.clear()
            try:
                self._step()
            except Exception:
                log.exception("%s failed", self._thread.name)
                self.stopping.wait(1)
            if self._interval:
                self._poked.wait(self._interval)
