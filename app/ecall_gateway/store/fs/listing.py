"""The names in a folder that other processes change.

A short folder is listed at each look. A long one is followed with inotify, so that a look costs only what has
changed. The kernel queues an event before the change returns, so a look is as current as a listing.
"""

import logging
import os
import threading
import time
import weakref
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from inotify_simple import INotify, flags

from ecall_gateway.store.fs.change_log import ChangeLog, Mark

log = logging.getLogger(__name__)

LONG = 200
# A watch misses some changes, such as a move of a parent folder, so it is begun anew this often.
_WATCHED_FOR = 30
_CAME, _WENT = flags.CREATE | flags.MOVED_TO, flags.DELETE | flags.MOVED_FROM


class _Watch:
    def __init__(self, folder: Path) -> None:
        self.events = INotify()
        weakref.finalize(self, self.events.close)
        self.events.add_watch(folder, _CAME | _WENT | flags.MOVE_SELF)
        self.changes, self._process, self._ends_at = ChangeLog(), os.getpid(), time.monotonic() + _WATCHED_FOR

    @property
    def holds(self) -> bool:
        """A forked child that read the events would take them from its parent."""
        return time.monotonic() < self._ends_at and self._process == os.getpid()


class Listing:
    """A folder that cannot be listed reads as empty."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        # Each suffix, with its dot, has the sorted names that end in it.
        self._names: dict[str, list[str]] = defaultdict(list)
        self._watch: _Watch | None = None
        self._may_watch_at = 0.0

    def names(self, *suffixes: str, limit: int | None = None) -> list[str]:
        """The names of each suffix in turn, sorted, and at most `limit` of each."""
        with self._lock:
            self._look()
            return [name for suffix in suffixes for name in self._names[suffix][:limit]]

    def counts(self, *suffixes: str) -> list[int]:
        with self._lock:
            self._look()
            return [len(self._names[suffix]) for suffix in suffixes]

    def changes(self, marks: Mapping[str, int]) -> tuple[Mark | None, set[str] | None]:
        """The present mark, if there is one, and what came or went since the reader's, if that is known."""
        with self._lock:
            if not self._watch:
                return None, None
            self._look()
            if not self._watch:
                return None, None
            now = self._watch.changes.note()
            return now, self._watch.changes.between(Mark(now.log, marks.get(now.log, -1)), now)

    def _look(self) -> None:
        if self._watch and self._watch.holds and self._follow(self._watch):
            return
        self._watch, names = None, self._listed()
        if len(names) >= LONG and time.monotonic() >= self._may_watch_at:
            try:
                self._watch = _Watch(self._folder)
            except OSError as error:
                log.warning("%s cannot be watched, so it is listed at each look: %s", self._folder, error)
                self._may_watch_at = time.monotonic() + 10 * _WATCHED_FOR
            names = self._listed()  # It may have changed before the watch began.
        self._names.clear()
        for name in sorted(names):
            self._names[_suffix(name)].append(name)

    def _listed(self) -> list[str]:
        try:
            return os.listdir(self._folder)
        except OSError:
            return []

    def _follow(self, watch: _Watch) -> bool:
        """Returns False if events were lost, or the folder itself has gone."""
        events = watch.events.read(timeout=0)
        for _, kind, _, name in events:
            if not name:
                return False
            names = self._names[_suffix(name)]
            at = bisect_left(names, name)
            names[at : at + (names[at : at + 1] == [name])] = [name] if kind & _CAME else []
        watch.changes.note(event.name for event in events)
        return True


def _suffix(name: str) -> str:
    return name[name.rfind(".") :]
