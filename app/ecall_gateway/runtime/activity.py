"""Whether anybody is writing to the database. While nobody is, jobs look at it less often."""

import time
from collections.abc import Callable

# Numbers can commit out of order, so jobs keep their pace for this many seconds after the last change.
_LINGER = 2

# A worker looks at these two things.
CALLS, AUDIT = "calls", "audit"


class Activity:
    """Only a worker that keeps looking can be idle, so an edge never is, and nor is a node in an outage."""

    def __init__(self) -> None:
        self._marks: dict[str, object] = {}
        self._looked_at = dict.fromkeys((CALLS, AUDIT), float("-inf"))
        self._changed_at = float("-inf")
        self._sleepers: list[Callable[[], None]] = []

    @property
    def is_idle(self) -> bool:
        now = time.monotonic()
        return now - min(self._looked_at.values()) < _LINGER < now - self._changed_at

    def when_it_ends(self, wake: Callable[[], None]) -> None:
        """`wake` is called at the end of each idle time."""
        self._sleepers.append(wake)

    def note_look(self, at: str, mark: object) -> None:
        """`mark` is a value from the database that changes with every write that matters."""
        if mark != self._marks.get(at):
            self.note_change()
        self._marks[at], self._looked_at[at] = mark, time.monotonic()

    def note_change(self) -> None:
        before, self._changed_at = self._changed_at, time.monotonic()
        for wake in self._sleepers if self._changed_at - before > _LINGER else ():
            wake()
