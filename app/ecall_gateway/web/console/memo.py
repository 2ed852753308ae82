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
# A full board is slow to draw, so each drawing owes a rest of this many times its length. A burst has to
# take those rests, and a lone change does not: only what is owed beyond the allowance is waited for.
_REST, _LONGEST_REST, _ALLOWANCE = 6, 0.7, 0.5


class _Entry:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.seq = self.version = -1
        self.state: object = None
        self.expires = self.rests_until = 0.0
        self.value: Any = None


def shared(key: Hashable, seq: int, make: Callable[[], T], *, is_woken: bool = False) -> T:
    """A value that reflects the feed at least as far as `seq`. The first to ask makes it; the rest wait.

    A caller that `is_woken` when the queue changes need not look at the disk for that.
    """
    entries: dict[Hashable, _Entry] = current_app.extensions.setdefault("console_memo", {})
    if len(entries) > _MOST_KEPT:
        entries.clear()
    key = key, gateway().feed.generation
    entry = entries.get(key) or entries.setdefault(key, _Entry())
    lifeline = gateway().lifeline
    with entry.lock:
        state = entry.state if is_woken and entry.version == lifeline.version else lifeline.state()
        if entry.seq < seq or entry.state != state or time.monotonic() > entry.expires:
            if entry.seq < seq:
                time.sleep(max(0, entry.rests_until - _ALLOWANCE - time.monotonic()))
            # Read before the value is made, so that the value is at least as new as its label.
            version, state, position = lifeline.version, lifeline.state(), lifeline.position()
            began = time.monotonic()
            entry.value, entry.state, entry.version = make(), state, version
            entry.seq = max(seq, position.head) if position.from_copy else position.head
            entry.expires = time.monotonic() + _LIFETIME
            owed = max(0, entry.rests_until - began) + _REST * ((ended := time.monotonic()) - began)
            entry.rests_until = ended + min(_LONGEST_REST + _ALLOWANCE, owed)
        value: T = entry.value
        return value
