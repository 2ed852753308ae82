"""What a worker knows of the database: whether it can be reached, answers queries and takes writes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from ecall_gateway.runtime.activity import Activity


class Check:
    """One way of using the database. It holds unless its last attempt failed, or the present one hangs."""

    def __init__(self, hang_limit: float, *, failed: bool = False) -> None:
        self._hang_limit, self.failed = hang_limit, failed
        # These count the attempts that raised, and say when the last of them did.
        self.failures, self.failed_at = 0, float("-inf")
        self._began_at: float | None = None

    @property
    def holds(self) -> bool:
        began_at = self._began_at
        return not self.failed and (began_at is None or time.monotonic() - began_at < self._hang_limit)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        self._began_at = time.monotonic()
        try:
            yield
        except Exception:
            self.failures, self.failed_at = self.failures + 1, time.monotonic()
            raise
        finally:
            self._began_at = None


class DatabaseHealth:
    """The account cache reports to `connecting`, the failover to `reading`, and the recorder to `writing`."""

    def __init__(self, patience: float, settling: float = 0) -> None:
        self._settling = settling
        self.connecting = Check(2 * patience, failed=True)
        self.reading, self.writing = Check(patience), Check(patience)
        self.activity = Activity()

    @property
    def reachable(self) -> bool:
        return self.connecting.holds

    @property
    def has_settled(self) -> bool:
        """Whether the database is reachable, and its last failure is at least `settling` seconds ago.

        A database that returns may have lost commits. The pause lets a node that can notice this write first.
        """
        return self.reachable and time.monotonic() - self.connecting.failed_at >= self._settling

    @property
    def answers(self) -> bool:
        return self.reachable and self.reading.holds

    @property
    def takes_writes(self) -> bool:
        return self.has_settled and self.writing.holds
