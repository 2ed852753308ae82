"""What this node has stored lately, in case the database loses it.

Each process appends to a file of its own for each minute, and never waits for the disk. A record is a line
with the receipt id, the database's epoch and a length, and then a spool file of that length.
"""

import logging
import os
import re
import shutil
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.receipt import Receipt
from ecall_gateway.store.fs.files import write_whole
from ecall_gateway.store.local import spool

log = logging.getLogger(__name__)

_HEAD = re.compile(rb"([0-9a-f]{32}|-{32}) (\d{1,18}) (\d{1,9})\n")
_FORGOTTEN = "-" * 32
# The spool has the better claim to a disk that is nearly full.
_LEFT_FOR_THE_SPOOL = 64 * 2**20


class Record(NamedTuple):
    id: str
    epoch: int
    path: Path
    # These are the offsets of its line, of its spool file, and of its end.
    at: int
    start: int
    end: int


class ReplayLog:
    def __init__(self, folder: Path, minutes: float) -> None:
        self._folder, self._seconds = folder, 60 * minutes
        self._lock = threading.Lock()
        self._path: Path | None = None
        self._until = 0.0

    def add(self, receipts: Iterable[Receipt], epoch: int) -> None:
        """Appends receipts that the database has already stored, so a failure here fails no call."""
        files = [(each.id, spool.as_file(each)) for each in receipts] if self._seconds else []
        content = b"".join(b"%s %d %d\n%s" % (name.encode(), epoch, len(file), file) for name, file in files)
        with self._lock:
            try:
                if content and (path := self._current()):
                    with open(os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600), "ab") as file:
                        file.write(content)
            except OSError as error:
                log.error("What is stored now cannot be filed again if the database loses it: %s", error)
                self._path = None  # Nothing after a torn record could be read.

    def _current(self) -> Path | None:
        if time.monotonic() > self._until:
            self._until, self._path = time.monotonic() + min(60, self._seconds / 4), None
            self._folder.mkdir(mode=0o700, exist_ok=True)
            if self._has_room():
                self._path = self._folder / f"{time.time_ns():x}-{os.getpid()}.log"
        return self._path

    def _has_room(self) -> bool:
        return shutil.disk_usage(self._folder).free > _LEFT_FOR_THE_SPOOL

    def is_empty(self) -> bool:
        return not self._files()

    def records(self) -> list[Record]:
        """Oldest first. Of a receipt that was filed again, the newest record comes last."""
        return sorted(each for path in self._files() for each in _records(path) if each.id != _FORGOTTEN)

    def read(self, record: Record) -> Receipt | None:
        try:
            with record.path.open("rb") as file:
                return spool.parse(os.pread(file.fileno(), record.end - record.start, record.start))
        except (OSError, Unreadable):
            log.error(
                "A stored call cannot be filed again: its copy is damaged.", extra={"receipt_id": record.id}
            )
            return None

    def forget(self, record: Record) -> None:
        with suppress(FileNotFoundError), record.path.open("r+b") as file:
            modified = os.fstat(file.fileno())
            os.pwrite(file.fileno(), _FORGOTTEN.encode(), record.at)
            os.pwrite(file.fileno(), bytes(record.end - record.start), record.start)
            os.utime(file.fileno(), ns=(modified.st_atime_ns, modified.st_mtime_ns))

    def expire(self) -> None:
        """Deletes each file whose newest record is old enough, or far ahead after a step of the clock."""
        for path in self._files():
            with suppress(FileNotFoundError):
                age = time.time() - path.stat().st_mtime
                if age >= self._seconds or age < -self._seconds - 3600 or not self._has_room():
                    path.unlink()

    def replayed_epoch(self) -> int | None:
        """It is None until the node has first compared its records with the database."""
        try:
            return int(self._folder.with_suffix(".epoch").read_bytes())
        except (OSError, ValueError):
            return None

    def note_replayed(self, epoch: int) -> None:
        if self.replayed_epoch() != epoch:
            write_whole(self._folder.with_suffix(".epoch"), b"%d" % epoch)

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob("*.log"))


def _records(path: Path) -> Iterator[Record]:
    """It stops at damage. A search for the next line could land inside a sender's text."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        at, size = 0, os.fstat(file.fileno()).st_size
        while head := _HEAD.match(os.pread(file.fileno(), 64, at)):
            start = at + head.end()
            if (end := start + int(head[3])) > size:
                return
            yield Record(head[1].decode(), int(head[2]), path, at, start, end)
            at = end
