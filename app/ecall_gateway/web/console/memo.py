"""Work shared by all the consoles on one worker, so that its cost does not grow with their number."""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from flask import current_app

from ecall_gateway.web.context import gateway

T = TypeVar("T")

_MOST_KEPT = 200
# A worker that is not following the feed would not notice a restore.
_LIFETIME = 3


class _Entry:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.seq = -1
        self.expires = 0.0
        self.value: Any = None


def shared(key: Hashable, seq: int, make: Callable[[], T]) -> T:
    """A value that reflects the feed at least as far as `seq`. The first to ask makes it; the rest wait."""
    entries: dict[Hashable, _Entry] = current_app.extensions.setdefault("console_memo", {})
    if len(entries) > _MOST_KEPT:
        entries.clear()
    key = key, gateway().feed.generation
    entry = entries.get(key) or entries.setdefault(key, _Entry())
    with entry.lock:
        if entry.seq < seq or time.monotonic() > entry.expires:
            # Read before the value is made, so that the value is at least as new as its label.
            head = gateway().feed.head()
            entry.value, entry.seq, entry.expires = make(), head, time.monotonic() + _LIFETIME
        value: T = entry.value
        return value
