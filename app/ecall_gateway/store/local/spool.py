"""Calls kept on the local disk while the database cannot take them: one fsynced file each."""

import hashlib
import os
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.receipt import Receipt
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.fs.files import PARTIAL, write_durably
from ecall_gateway.store.fs.listing import Listing
from ecall_gateway.store.fs.locks import file_lock
from ecall_gateway.store.local.spool_ids import SpoolNews

_RECEIPT = Json(Receipt, complete=True)
_MAGIC = b"ecall-spool 1 "
_WAITING, _STUCK = ".call", ".stuck"


def as_file(receipt: Receipt) -> bytes:
    content = _RECEIPT.dump(replace(receipt, body=None)).encode() + b"\n" + (receipt.body or b"")
    return _MAGIC + hashlib.sha256(content).hexdigest().encode() + b"\n" + content


def parse(file: bytes) -> Receipt:
    head, _, content = file.partition(b"\n")
    line, _, body = content.partition(b"\n")
    with suppress(ValueError):
        if head == _MAGIC + hashlib.sha256(content).hexdigest().encode():
            return replace(_RECEIPT.load(line), body=body or None)
    raise Unreadable("The spool file is damaged.")


class Spool:
    """A file is a line with the format and a checksum, a line of JSON, then the message as received."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._listing = folder, Listing(folder)

    def add(self, receipt: Receipt) -> None:
        """Raises OSError if the call is not safely on disk."""
        write_durably(self.folder / (receipt.id + _WAITING), as_file(receipt))

    def add_file(self, receipt_id: str, content: bytes) -> None:
        """Adds a file from another spool. Raises Unreadable unless it is whole and is that receipt's."""
        if parse(content).id != receipt_id:
            raise Unreadable("The spool file is another receipt's.")
        write_durably(self.folder / (receipt_id + _WAITING), content)

    def read(self, path: Path) -> Receipt:
        return parse(path.read_bytes())

    def ids(self) -> list[str]:
        """The ids of the calls that wait and of those that are stuck, oldest first."""
        return sorted({name.rpartition(".")[0] for name in self._listing.names(_WAITING, _STUCK)})

    def news(self, marks: Mapping[str, int]) -> SpoolNews:
        """What has changed for a reader with these marks. A short spool simply gives all its ids."""
        mark, names = self._listing.changes(marks)
        if names is None:
            return SpoolNews(self.ids(), None, mark)
        changed = {name.rpartition(".")[0] for name in names if name.endswith((_WAITING, _STUCK))}
        present = set(filter(self.holds, changed))
        return SpoolNews(sorted(present), sorted(changed - present), mark)

    def holds(self, receipt_id: str) -> bool:
        # The first name is tried twice, for the same reason as in `file`.
        return any(
            os.path.lexists(f"{self.folder}/{receipt_id}{each}") for each in (_WAITING, _STUCK, _WAITING)
        )

    def file(self, receipt_id: str) -> bytes:
        # A stuck call is renamed to and fro as it is tried again.
        for suffix in (_WAITING, _STUCK):
            with suppress(FileNotFoundError):
                return (self.folder / (receipt_id + suffix)).read_bytes()
        return (self.folder / (receipt_id + _WAITING)).read_bytes()

    def stuck_ids(self) -> list[str]:
        return [name.removesuffix(_STUCK) for name in self._listing.names(_STUCK)]

    def damaged_ids(self, most: int) -> list[str]:
        """The ids of the files that cannot be read, among the `most` oldest that are stuck."""
        found = []
        for receipt_id in self.stuck_ids()[:most]:
            try:
                self.get(receipt_id)
            except (Unreadable, PermissionError):
                found.append(receipt_id)
            except OSError:
                continue  # It has just been stored.
        return found

    def paths(self, receipt_id: str) -> tuple[Path, Path]:
        """Its file's name while it waits, and once it is stuck."""
        return self.folder / (receipt_id + _WAITING), self.folder / (receipt_id + _STUCK)

    def get(self, receipt_id: str) -> Receipt:
        return parse(self.file(receipt_id))

    def move(self, receipt_id: str, to: "Spool | None") -> None:
        """Moves a waiting call to a spool on the same disk, or deletes it if `to` is None."""
        path = self.folder / (receipt_id + _WAITING)
        with suppress(FileNotFoundError):
            path.replace(to.folder / path.name) if to else path.unlink()

    def waiting(self, limit: int) -> list[Path]:
        """Oldest first."""
        return [self.folder / name for name in self._listing.names(_WAITING, limit=limit)]

    def depth(self) -> tuple[int, int]:
        """How many calls wait, and how many of those have failed on their own."""
        waiting, stuck = self._listing.counts(_WAITING, _STUCK)
        return waiting + stuck, stuck

    def set_aside(self, path: Path) -> None:
        path.rename(path.with_suffix(_STUCK))

    def retry_stuck(self) -> None:
        for name in self._listing.names(_STUCK):
            (self.folder / name).rename((self.folder / name).with_suffix(_WAITING))
        # An old partial file was left by a process that was killed while writing. Its caller was never
        # answered true.
        for name in self._listing.names(PARTIAL):
            with suppress(FileNotFoundError):
                if (self.folder / name).stat().st_mtime < time.time() - 600:
                    (self.folder / name).unlink()

    def draining(self) -> AbstractContextManager[bool]:
        """One worker drains at a time, which keeps the order of receipt."""
        return file_lock(self.folder.with_name(self.folder.name + ".lock"), wait=False)

    def has_room(self) -> bool:
        try:
            disk = os.statvfs(self.folder)
        except OSError:
            return False
        return (
            self.folder.is_dir()
            and os.access(self.folder, os.W_OK)
            and disk.f_bavail * disk.f_frsize > 64 * 1024
        )
