"""The data directory and the database: what a command needs, with no threads."""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import SetupError, Unavailable
from ecall_gateway.settings import Settings
from ecall_gateway.store import schema
from ecall_gateway.store.db import rights
from ecall_gateway.store.db.database import Connection, Database
from ecall_gateway.store.fs.high_water import HighWater
from ecall_gateway.store.local.spool import Spool

T = TypeVar("T")


class Installation:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.spool = Spool(settings.data_dir / "spool")
        self.high_water = HighWater(settings.data_dir / "high-water")
        self.database = Database(
            settings.database, timeout=settings.database_timeout_seconds, high_water=self.high_water
        )
        try:
            settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.spool.folder.mkdir(mode=0o700, exist_ok=True)
            if self.database.file:
                # A server database is upgraded only when someone with the right to do so asks.
                # If the file is locked, that is an outage like any other, and is met on first use.
                with suppress(Unavailable):
                    schema.upgrade(self.database)
        except OSError as error:
            raise SetupError(f"The data directory cannot be used: {error}. Check ECALL_DATA_DIR.") from None

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder for large temporary files.

        A killed process leaves personal data there, so folders over a day old are removed first.
        """
        parent = self.settings.data_dir / "scratch"
        parent.mkdir(mode=0o700, exist_ok=True)
        for left in parent.iterdir():
            with suppress(OSError):
                if left.stat().st_mtime < time.time() - 86400:
                    shutil.rmtree(left)
        with tempfile.TemporaryDirectory(dir=parent) as folder:
            yield Path(folder)

    def takes_writes(self) -> bool:
        """False when a write is known to fail or hang. Only a serving gateway can know."""
        return True

    def read(self, work: Callable[[Connection, PendingOverlay], T]) -> T:
        """Runs a dispatcher's query. A serving console adds what is queued, and answers in an outage too."""
        with self.database.read() as connection:
            return work(connection, PendingOverlay())

    def write(self, work: Callable[[Connection], T]) -> T:
        return self.database.write(work)

    def enqueue(self, action: StaffAction) -> None:
        """Keeps the action on disk until the database takes it. Only a serving console can do that."""
        raise Unavailable("The database is not answering.")

    def remember(self, action: StaffAction, *, is_lost: bool = False, seq: int | None = None) -> None:
        """Keeps a copy of the action, in case the database loses it or fails. `seq` is its feed number.

        `is_lost` means that its case is already lost. Only a serving console can store the action again.
        """

    def check_schema(self) -> None:
        with self.database.read() as connection:
            schema.check(connection)

    def upgrade_schema(self) -> str:
        # Building an index on a large table outlasts the time-out that suits a request.
        patient = Database(self.settings.database, timeout=3600)
        try:
            schema.upgrade(patient)
            with patient.read() as connection:
                return schema.revision_of(connection) or ""
        finally:
            patient.close()

    def close(self) -> None:
        self.database.close()


def schema_script(dialect: str, since: str | None) -> str:
    return schema.script(dialect, since)


def roles_script() -> str:
    return rights.script()
