"""What waits on this node's disk: its own spool, its copies of the edges', and its staff's actions."""

import threading
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Generic, TypeVar

from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.receipt import Receipt
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.runtime.lifeline import edges
from ecall_gateway.runtime.lifeline.waiting import Waiting as Waiting
from ecall_gateway.store.fs.change_log import ChangeLog
from ecall_gateway.store.local.pending_actions import FOLDER, PendingActions
from ecall_gateway.store.local.spool import Spool
from ecall_gateway.store.local.spool_ids import SpoolIds

T = TypeVar("T")


class _Files(Generic[T]):
    """Follows some spools, and reads each of their files once, wherever among them it moves."""

    def __init__(self, read: Callable[[Spool, str], T]) -> None:
        self._read = read
        self._listed: dict[Spool, SpoolIds] = {}
        self.unreadable: set[str] = set()
        # These files are looked at again next time, whether or not a listing changes.
        self._unsure: set[str] = set()

    def changes(self, spools: Sequence[Spool], known: Collection[str]) -> dict[str, T | None]:
        """The content of each file that is not `known` yet, and None for each known one that has gone."""
        for spool in self._listed.keys() - spools:
            self._unsure |= self._listed.pop(spool).ids
        for spool in spools:
            listed = self._listed.setdefault(spool, SpoolIds())
            self._unsure |= listed.update(spool.news(listed.marks))
        changed: dict[str, T | None] = {}
        unreadable, unsure = set(), set()
        for name in self._unsure:
            # A listing can miss a file that is being moved, so the disk has the last word.
            if name in known:
                if not (is_there := any(spool.holds(name) for spool in spools)):
                    changed[name] = None
            else:
                try:
                    changed[name], is_there = self._content(spools, name), True
                except FileNotFoundError:
                    is_there = False
                except (Unreadable, OSError):
                    unreadable.add(name)
                    continue
            if is_there != any(name in each.ids for each in self._listed.values()):
                unsure.add(name)
        self.unreadable, self._unsure = unreadable, unsure | unreadable
        return changed

    def _content(self, spools: Sequence[Spool], name: str) -> T:
        """A good copy counts before a damaged one. Raises FileNotFoundError if there is neither."""
        problem: Exception = FileNotFoundError(name)
        for spool in spools:
            try:
                with suppress(FileNotFoundError, NotADirectoryError):
                    return self._read(spool, name)
            except (Unreadable, OSError) as error:
                problem = error
        raise problem


class Queue:
    def __init__(self, site: Installation) -> None:
        self._site = site
        self.actions = PendingActions(site.settings.data_dir / FOLDER)
        self._lock = threading.Lock()
        self._receipts: _Files[Receipt] = _Files(Spool.get)
        self._actions: _Files[StaffAction] = _Files(lambda _spool, name: self.actions.get(name))
        self._fetched, self._changes = cache(Spool), ChangeLog()
        self._waiting = Waiting().with_calls({}, self._changes)

    def waiting(self) -> Waiting:
        """What waits now, whichever worker put it there."""
        with self._lock:
            # Files move from the edges' folders to the own spool, so this order misses none.
            spools = [*map(self._fetched, edges.folders(self._site.settings)), self._site.spool]
            if calls := self._receipts.changes(spools, self._waiting.calls):
                self._waiting = self._waiting.with_calls(calls, self._changes)
            actions = self._waiting.actions
            if changed := self._actions.changes([self.actions.spool], actions):
                actions = {name: action for name, action in sorted((actions | changed).items()) if action}
            self._waiting = replace(
                self._waiting,
                actions=actions,
                unreadable=len(self._receipts.unreadable),
                refused=tuple(
                    name for name in (self.actions.refused() if actions else ()) if name in actions
                ),
                damaged=tuple(sorted(self._actions.unreadable)),
            )
            return self._waiting
