"""The names that have changed lately, so that a reader who keeps a mark need not compare whole lists."""

import secrets
import threading
from collections.abc import Iterable
from typing import NamedTuple

_MOST_KEPT = 50_000


class Mark(NamedTuple):
    """A place in one log. No other log has the same name, in any process."""

    log: str
    place: int


class ChangeLog:
    def __init__(self) -> None:
        self._name, self._lock = secrets.token_hex(8), threading.Lock()
        self._names: list[str] = []
        self._dropped = 0

    def note(self, names: Iterable[str] = ()) -> Mark:
        """Returns the place after them."""
        with self._lock:
            self._names += names
            if (surplus := len(self._names) - _MOST_KEPT) > _MOST_KEPT // 2:
                del self._names[:surplus]
                self._dropped += surplus
            return Mark(self._name, self._dropped + len(self._names))

    def between(self, one: Mark, other: Mark) -> set[str] | None:
        """Either mark may be the earlier. None means that this log cannot tell."""
        with self._lock:
            first, last = sorted((one.place - self._dropped, other.place - self._dropped))
            is_known = one.log == other.log == self._name and 0 <= first <= last <= len(self._names)
            return set(self._names[first:last]) if is_known else None
