"""What staff do while the database cannot take it, in spool files of its own."""

from pathlib import Path

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.queued import Deed
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.store.rows import Json
from ecall_gateway.store.spool import Spool

_DEED = Json(Deed)


class Deeds:
    def __init__(self, folder: Path) -> None:
        self.spool = Spool(folder)

    def add(self, deed: Deed) -> None:
        """Raises OSError if it is not safely on disk."""
        self.spool.folder.mkdir(mode=0o700, exist_ok=True)
        self.spool.add(Receipt("deed", Outcome.STORED, deed.actor.source, body=_DEED.dump(deed).encode()))

    def ids(self) -> list[str]:
        return self.spool.ids()

    def get(self, name: str) -> Deed:
        try:
            return _DEED.load(self.spool.get(name).body or b"")
        except ValueError:
            raise Unreadable("The file holds no deed.") from None

    def remove(self, name: str) -> None:
        self.spool.move(name, None)
