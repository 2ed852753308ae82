"""Counters shared by a host's workers, in memory-mapped files."""

import fcntl
import logging
import mmap
import os
import threading
from array import array
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

log = logging.getLogger(__name__)

_MOST_WORKERS = 64


def map_file(descriptor: int, size: int) -> mmap.mmap:
    # Real blocks are written first, because touching a hole in a mapped file on a full disk would kill the
    # process.
    missing = size - os.fstat(descriptor).st_size
    if missing > 0 and os.pwrite(descriptor, bytes(missing), size - missing) != missing:
        raise OSError("the disk is full")
    return mmap.mmap(descriptor, size)


def contents(folder: Path, *, only_held: bool) -> Iterator[tuple[str, bytes]]:
    """Each worker's file in the folder, by name. This runs several times a second, so it avoids pathlib."""
    with suppress(OSError):
        for name in filter(str.isdecimal, os.listdir(folder)):
            with suppress(OSError), open(f"{folder}/{name}", "rb", buffering=0) as file:
                if not only_held or _is_held(file.fileno()):
                    yield name, file.readall()


def _is_held(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    return False


class WorkerFile:
    """A mapped file in `folder` that this worker alone holds. Without a disk it is plain memory."""

    def __init__(self, folder: Path, size: int, *, emptied: bool) -> None:
        self._descriptor: int | None = None
        self.path: Path | None = None
        try:
            self.memory = self._claim(folder, size)
        except OSError as error:
            log.error("This worker's counts will be missing from the metrics: %s", error)
            self.memory = mmap.mmap(-1, size)
        if emptied:
            self.memory[:] = bytes(size)

    def _claim(self, folder: Path, size: int) -> mmap.mmap:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for slot in range(_MOST_WORKERS):
            self._descriptor = os.open(folder / str(slot), os.O_RDWR | os.O_CREAT, 0o600)
            with suppress(BlockingIOError):
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self.path = folder / str(slot)
                return map_file(self._descriptor, size)
            self.close()
        raise OSError("every slot is taken")

    def close(self) -> None:
        if self._descriptor is not None:
            fcntl.flock(self._descriptor, fcntl.LOCK_UN)  # The mapping keeps a copy of the descriptor.
            os.close(self._descriptor)
            self._descriptor = None


class Counters:
    """Each worker adds to a file that it alone holds, on top of what that file's last holder counted."""

    def __init__(self, folder: Path, names: list[str], *, live: bool = False) -> None:
        """With `live` they are gauges: what a worker counted goes with it, however it ends."""
        self._folder, self._names, self._live = folder, names, live
        self._index = {name: at for at, name in enumerate(names)}
        self._lock = threading.Lock()
        self._file = WorkerFile(folder, 8 * len(names), emptied=live)
        self._values = memoryview(self._file.memory).cast("d")

    def add(self, *amounts: tuple[str, float]) -> None:
        with self._lock:
            for name, amount in amounts:
                self._values[self._index[name]] += amount

    def totals(self) -> dict[str, float]:
        totals = dict.fromkeys(self._names, 0.0)
        for _, content in contents(self._folder, only_held=self._live):
            with suppress(ValueError):
                for name, value in zip(self._names, array("d", content), strict=False):
                    totals[name] += value
        return totals

    def close(self) -> None:
        self._file.close()
