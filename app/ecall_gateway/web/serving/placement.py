"""Spreading workers over the cores, and connections over the workers.

A worker's threads take turns under one interpreter lock. Left to roam, they pass it between cores
and lose their caches at every turn, which costs a third of the throughput.
"""

import mmap
import os
from contextlib import suppress
from typing import Any

_SEATS = 256
_STARTING = -1


class Seat:
    """A worker's place in a table that all its siblings share."""

    def __init__(self, number: int, connections: memoryview) -> None:
        self.number, self._connections = number, connections

    def pin(self) -> None:
        """Before any thread starts, since threads inherit it."""
        if hasattr(os, "sched_setaffinity"):
            with suppress(OSError):
                cores = sorted(os.sched_getaffinity(0))
                # From the master's pid, so that two gateways on a large host tend to different cores.
                os.sched_setaffinity(0, {cores[(os.getppid() + self.number) % len(cores)]})

    def hold(self, connections: int | None) -> None:
        """None once the worker takes no more."""
        self._connections[self.number] = 0 if connections is None else connections + 1

    def is_crowded(self) -> bool:
        least = min((each for each in filter(None, self._connections) if each != _STARTING), default=0)
        return self._connections[self.number] > least + 1

    def has_starting_sibling(self) -> bool:
        return _STARTING in self._connections


def assign_seat(master: Any, worker: Any) -> None:
    """gunicorn's pre_fork hook."""
    if not hasattr(master, "connections"):
        master.connections = memoryview(mmap.mmap(-1, 4 * _SEATS)).cast("i")
    taken = {sibling.seat.number for sibling in master.WORKERS.values()}
    worker.seat = Seat(min(set(range(_SEATS)) - taken, default=0), master.connections)
    master.connections[worker.seat.number] = _STARTING


def free_seat(_master: Any, worker: Any) -> None:
    """gunicorn's child_exit hook."""
    worker.seat.hold(None)
