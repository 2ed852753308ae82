"""When each job of a host's workers last succeeded.

The jobs write to mapped files, so a worker sees another's stalled job whatever else has stalled there.
"""

import struct
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ecall_gateway.store.fs.counters import WorkerFile, contents

_SLOT = struct.Struct("dd?B46s")
_MOST_JOBS = 128


class JobRecord(NamedTuple):
    # The monotonic clock is the same in all processes of a host.
    succeeded_at: float
    stale_after: float
    grave: bool
    needs: int
    name: str


class JobRecords:
    def __init__(self, folder: Path) -> None:
        self._folder, self._count = folder, 0
        self._file = WorkerFile(folder, _SLOT.size * _MOST_JOBS, emptied=True)
        self._times = memoryview(self._file.memory).cast("d")

    def add(self, name: str, stale_after: float, grave: bool, needs: int) -> Callable[[], None]:
        """Gives the function that notes a success."""
        at, self._count = self._count * _SLOT.size, self._count + 1
        _SLOT.pack_into(self._file.memory, at, time.monotonic(), stale_after, grave, needs, name.encode())

        def note() -> None:
            self._times[at // 8] = time.monotonic()

        return note

    def of_all_workers(self) -> list[JobRecord]:
        return [*_parsed(self._file.memory[:]), *read(self._folder, but=self._file.path)]

    def close(self) -> None:
        # The next holder of the file must not be taken to have these jobs, all stalled.
        self._file.memory[:] = bytes(len(self._file.memory))
        self._file.close()


def read(folder: Path, but: Path | None = None) -> Iterator[JobRecord]:
    """The job records of the workers that are running."""
    for name, content in contents(folder, only_held=True):
        with suppress(struct.error):
            if but is None or name != but.name:
                yield from _parsed(content)


def _parsed(content: bytes) -> Iterator[JobRecord]:
    for succeeded_at, stale_after, grave, needs, name in _SLOT.iter_unpack(content):
        if not name[0]:
            return
        yield JobRecord(succeeded_at, stale_after, grave, needs, name.rstrip(b"\0").decode(errors="replace"))
