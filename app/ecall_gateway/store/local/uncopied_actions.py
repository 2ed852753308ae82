"""Staff's stored actions that the case copy may not have yet.

The copy lags. Without these, an acknowledged case would sound again if the database failed meanwhile.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.store.fs.files import write_whole
from ecall_gateway.store.local import pending_actions, spool

log = logging.getLogger(__name__)


class UncopiedActions:
    """Each is a spool file, whose name begins with its feed number."""

    def __init__(self, folder: Path) -> None:
        self._files = pending_actions.PendingActions(folder)

    def add(self, action: StaffAction, seq: int) -> None:
        """The database has the action, so this waits for no disk, and a failure fails nothing."""
        receipt = pending_actions.as_receipt(action)
        try:
            self._files.spool.folder.mkdir(mode=0o700, exist_ok=True)
            write_whole(self._files.spool.paths(_prefix(seq) + receipt.id)[0], spool.as_file(receipt))
        except OSError as error:
            log.error("An action may be missing from the desks if the database fails now: %s", error)

    def after(self, seq: int) -> dict[str, StaffAction]:
        """Those that a copy at this feed number lacks, oldest first."""
        found = {}
        for name in (each for each in self._files.ids() if each >= _prefix(seq + 1)):
            with suppress(Unreadable, OSError):
                found[name] = self._files.get(name)
        return found

    def remove_copied(self, copy_seq: Callable[[], int | None]) -> None:
        """Without a copy, none is of any use."""
        names = self._files.ids()
        seq = copy_seq() if names else None
        for name in (each for each in names if seq is None or each < _prefix(seq + 1)):
            self._files.remove(name)


def _prefix(seq: int) -> str:
    return f"{seq:020}-"
