"""What staff do while the database cannot take it, in spool files of its own."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.fs.files import write_whole
from ecall_gateway.store.local.spool import Spool

# Release 0.2.0 gave the folder this name.
FOLDER = "deeds"
_RESERVE = 2 * 2**20
_ACTION = Json(StaffAction)


def as_receipt(action: StaffAction) -> Receipt:
    return Receipt("deed", Outcome.STORED, action.actor.source, body=_ACTION.dump(action).encode())


def action_in(receipt: Receipt) -> StaffAction:
    """Raises ValueError if it holds none."""
    return _ACTION.load(receipt.body or b"")


class PendingActions:
    def __init__(self, folder: Path) -> None:
        self.spool, self._reserve = Spool(folder), folder / "reserve"

    def add(self, action: StaffAction) -> None:
        """Raises OSError if it is not safely on disk."""
        self.spool.folder.mkdir(mode=0o700, exist_ok=True)
        receipt = as_receipt(action)
        try:
            self.spool.add(receipt)
        except OSError:
            self._reserve.unlink()
            self.spool.add(receipt)

    def reserve_room(self) -> None:
        """The reserve lets dispatchers acknowledge on a disk that something else has filled."""
        with suppress(OSError):
            if not self._reserve.exists() and shutil.disk_usage(self.spool.folder.parent).free > 8 * _RESERVE:
                self.spool.folder.mkdir(mode=0o700, exist_ok=True)
                write_whole(self._reserve, os.urandom(_RESERVE))

    def ids(self) -> list[str]:
        return self.spool.ids()

    def get(self, name: str) -> StaffAction:
        try:
            return action_in(self.spool.get(name))
        except ValueError:
            raise Unreadable("The file holds no action.") from None

    def remove(self, name: str) -> None:
        for path in self.spool.paths(name):
            path.unlink(missing_ok=True)

    def set_aside(self, name: str) -> None:
        waiting, stuck = self.spool.paths(name)
        with suppress(FileNotFoundError):
            waiting.rename(stuck)

    def refused(self) -> list[str]:
        """The ids of those that were set aside."""
        return self.spool.stuck_ids()

    def put_away(self, name: str) -> None:
        """The file is no longer read, and stays for whoever can mend it."""
        for path in self.spool.paths(name):
            with suppress(FileNotFoundError):
                path.rename(path.with_suffix(".damaged"))
