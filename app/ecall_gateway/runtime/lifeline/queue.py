"""What waits on this node's disk: its own spool, its copies of the edges', and its staff's actions."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.receipt import EVENT_OPERATIONS, Outcome, Receipt
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.runtime.lifeline import edges
from ecall_gateway.store.local.pending_actions import FOLDER, PendingActions
from ecall_gateway.store.local.spool import Spool

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Waiting:
    """The messages and actions that are not stored yet, each by its receipt id, oldest first."""

    messages: dict[str, Receipt] = field(default_factory=dict)
    actions: dict[str, StaffAction] = field(default_factory=dict)
    unreadable: int = 0
    # These are the messages, and the logins and denials too.
    calls: dict[str, Receipt] = field(default_factory=dict)
    # These name the actions that the database will not take, and the files of actions that cannot be read.
    refused: tuple[str, ...] = ()
    damaged: tuple[str, ...] = ()

    def events(self, outcome: Outcome = Outcome.STORED) -> list[Receipt]:
        return [r for r in self.messages.values() if r.operation in EVENT_OPERATIONS and r.outcome == outcome]

    def after(self, earlier: "Waiting") -> "Waiting":
        """These, and the earlier messages and actions that have left the queue."""
        if earlier.messages.keys() <= self.messages.keys() and earlier.actions.keys() <= self.actions.keys():
            return self
        return replace(
            self,
            messages=dict(sorted((earlier.messages | self.messages).items())),
            actions=dict(sorted((earlier.actions | self.actions).items())),
        )

    @property
    def on_screens(self) -> tuple[object, ...]:
        """Changes whenever a desk has something to draw again."""
        return (*self.messages, *(name for name, action in self.actions.items() if action.subject is None))


class _Files(Generic[T]):
    """A cache of the queue's files, so that each is read only once."""

    def __init__(self) -> None:
        self._known: dict[str, T | None] = {}

    def update(self, listed: Mapping[str, Callable[[str], T]]) -> dict[str, T | None]:
        """Each listed file's content by its name. A file that cannot be read gives None."""
        known = {}
        for name in sorted(listed):
            try:
                known[name] = self._known[name] if name in self._known else listed[name](name)
            except FileNotFoundError:
                continue  # It was stored after it was listed.
            except (Unreadable, OSError):
                known[name] = None
        self._known = {name: value for name, value in known.items() if value is not None}
        return known


class Queue:
    def __init__(self, site: Installation) -> None:
        self._site = site
        self.actions = PendingActions(site.settings.data_dir / FOLDER)
        self._lock = threading.Lock()
        self._receipts: _Files[Receipt] = _Files()
        self._actions: _Files[StaffAction] = _Files()

    def waiting(self) -> Waiting:
        """What waits now, whichever worker put it there."""
        with self._lock:
            # Files move from the edges' folders to the own spool, so this order misses none.
            spools = [*map(Spool, edges.folders(self._site.settings)), self._site.spool]
            receipts = self._receipts.update({name: each.get for each in spools for name in each.ids()})
            actions = self._actions.update(dict.fromkeys(self.actions.ids(), self.actions.get))
        return Waiting(
            {name: receipt for name, receipt in receipts.items() if receipt and receipt.body},
            {name: action for name, action in actions.items() if action},
            sum(receipt is None for receipt in receipts.values()),
            {name: receipt for name, receipt in receipts.items() if receipt},
            tuple(name for name in (self.actions.refused() if actions else ()) if actions.get(name)),
            tuple(name for name, action in actions.items() if not action),
        )
