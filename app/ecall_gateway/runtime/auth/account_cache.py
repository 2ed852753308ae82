"""Each worker's copy of a realm's accounts and keys, so that no request waits for the database.

Reloading it several times a second makes a revocation prompt, and shows whether the database answers.
"""

import logging
import threading
import time
from pathlib import Path

from ecall_gateway.domain.account import AccountSnapshot, Realm
from ecall_gateway.domain.errors import GatewayError, Unavailable
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.database_health import DatabaseHealth
from ecall_gateway.store import schema
from ecall_gateway.store.db.database import Database
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.fs.files import write_durably
from ecall_gateway.store.identity import accounts, sessions

log = logging.getLogger(__name__)

_SNAPSHOT = Json(AccountSnapshot)
_INTERVAL = 0.4
_STALE = 0.8
_CHECK_COPY_EVERY = 2


def saved_snapshot(copy: Path) -> AccountSnapshot:
    try:
        return _SNAPSHOT.load(copy.read_bytes())
    except (OSError, ValueError):
        return AccountSnapshot()


class AccountCache:
    def __init__(
        self,
        database: Database,
        realm: Realm,
        patience: float,
        copy: Path | None = None,
        health: DatabaseHealth | None = None,
    ) -> None:
        """`copy` is a file that lets a worker start, and its accounts log in, during an outage."""
        self.realm = realm
        self.problem: GatewayError | None = None
        self._database, self._copy, self._patience = database, copy, patience
        self._snapshot = self._saved = saved_snapshot(copy) if copy else AccountSnapshot()
        self._check_copy_at = 0.0
        self._connecting = (health or DatabaseHealth(patience)).connecting
        self._attempted = threading.Condition()
        self._last_began = float("-inf")
        # Stale accounts would turn away a new provider, or one with a new password.
        self.job = Job(
            f"{realm}-accounts",
            self._refresh,
            _INTERVAL,
            grave=realm == Realm.PARTNERS,
            needs=Needs.READS,
            idle_interval=5,
        )

    def start(self, wait: float) -> bool:
        """Whether the database answered within `wait` seconds."""
        began = time.monotonic()
        self.job.start()
        return self._await_attempt(began, wait) and self.problem is None

    def stop(self) -> None:
        self.job.stop()

    @property
    def reachable(self) -> bool:
        return self._connecting.holds

    @property
    def usable(self) -> bool:
        """Whether a login can be checked, if only against the copy."""
        return self.reachable or bool(self._snapshot.keys)

    @property
    def held(self) -> AccountSnapshot:
        """The snapshot in memory, however old. This never waits for the database."""
        return self._snapshot

    def has_ended(self, session_id: str) -> bool:
        is_ended_here = self._copy is not None and session_id in sessions.EndedHere(self._copy.parent)
        return is_ended_here or session_id in self._snapshot.ended_sessions

    def current(self) -> AccountSnapshot:
        """A snapshot that is under a second old, unless the database is not answering."""
        return self.fresh() if time.monotonic() - self._last_began > _STALE else self._snapshot

    def fresh(self) -> AccountSnapshot:
        """A snapshot read just now, or the last one if the database does not answer promptly."""
        if self.reachable:
            began = time.monotonic()
            self.job.poke()
            # This uses a quarter of the timeout, because the request may still have to wait for its write.
            self._await_attempt(began, self._patience / 4)
        return self._snapshot

    def _await_attempt(self, since: float, seconds: float) -> bool:
        with self._attempted:
            return self._attempted.wait_for(lambda: self._last_began >= since, seconds)

    def _refresh(self) -> None:
        began = time.monotonic()
        try:
            with self._connecting.attempt(), self._database.read() as connection:
                if self._connecting.failed:
                    schema.check(connection)
                schema.check_whole(connection)
                self._adopt(accounts.snapshot(connection, self.realm))
            self._connecting.failed, self.problem = False, None
        except GatewayError as problem:
            if self.problem is None:
                log.error("%s", problem)
            self._connecting.failed, self.problem = True, problem
            raise Unavailable("The database is not answering.") from problem
        finally:
            self._save_copy()
            with self._attempted:
                self._last_began = began
                self._attempted.notify_all()
        # However many callers ask for a fresh copy, the database sees a bounded number of reads.
        self.job.stopping.wait(0.01)

    def _adopt(self, read: AccountSnapshot) -> None:
        """No command removes the last account or key, so a database without them is half loaded."""
        if (self._snapshot.accounts and not read.accounts) or (self._snapshot.keys and not read.keys):
            raise Unavailable("The database has lost its accounts. It may be in the middle of a restore.")
        self._snapshot = read

    def _save_copy(self) -> None:
        if self._copy and self._saved.keys and time.monotonic() > self._check_copy_at:
            self._check_copy_at = time.monotonic() + _CHECK_COPY_EVERY
            self._saved = saved_snapshot(self._copy)
            if not self._saved.keys:
                log.error("%s was damaged or deleted, and is written anew.", self._copy)
        if self._copy and self._snapshot != self._saved:
            try:
                write_durably(self._copy, _SNAPSHOT.dump(self._snapshot).encode())
                self._saved = self._snapshot
            except OSError as error:
                log.error("The copy of the accounts cannot be written: %s", error)
