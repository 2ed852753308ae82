"""A rate limit for a route that anyone may call. Each worker counts for itself."""

import threading
import time
from collections import Counter

from ecall_gateway.runtime.auth.throttle import subscriber_of

WINDOW = 5


class Allowance:
    def __init__(self, *, per_source: int, in_all: int) -> None:
        self._per_source, self._in_all = per_source, in_all
        self._lock, self._began, self._taken = threading.Lock(), 0.0, Counter[str]()

    def take(self, address: str) -> bool:
        """Only what is admitted counts, so one source's flood leaves the rest to others."""
        source = subscriber_of(address)
        with self._lock:
            if (now := time.monotonic()) > self._began + WINDOW:
                self._began, self._taken = now, Counter()
            if is_admitted := self._taken[source] < self._per_source and self._taken.total() < self._in_all:
                self._taken[source] += 1
            return is_admitted
