"""The highest numbers that any process of this node has seen the database hand out."""

import logging
import mmap
import os
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

from ecall_gateway.store.fs.counters import map_file

log = logging.getLogger(__name__)

_NUMBERS = struct.Struct("4q")
_SIZE = _NUMBERS.size + 4


class Numbers(NamedTuple):
    seq: int = 0
    case_id: int = 0
    epoch: int = 0
    # This is the feed's head after the last event that this node itself stored.
    own_event_seq: int = 0


class HighWater:
    """Processes share one mapped file without a lock. The next write makes good one that was overtaken."""

    def __init__(self, path: Path) -> None:
        self._path, self._held = path, Numbers()
        self._memory: mmap.mmap | None = None

    def seen(self) -> Numbers:
        content = self._mapped()[:]
        # A torn or damaged number would send the counter anywhere.
        if content[-4:] == _checksum(content[:-4]):
            self._held = Numbers(*map(max, self._held, _NUMBERS.unpack(content[:-4])))
        return self._held

    def note(self, numbers: Numbers) -> None:
        """Raises the stored numbers to these, which must have been committed."""
        self._held = Numbers(*map(max, self.seen(), numbers))
        content = _NUMBERS.pack(*self._held)
        if self._mapped()[:] != (whole := content + _checksum(content)):
            self._mapped()[:] = whole

    def _mapped(self) -> mmap.mmap:
        if self._memory is None:
            try:
                with open(os.open(self._path, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
                    self._memory = map_file(file.fileno(), _SIZE)
            except OSError as error:
                log.error("This process will forget the feed's numbers when it ends: %s", error)
                self._memory = mmap.mmap(-1, _SIZE)
        return self._memory


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)
