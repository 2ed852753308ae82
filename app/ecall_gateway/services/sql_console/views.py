"""Keeping up what intake cannot write: places, calls' matches, and whatever an older release left out.

One job follows the feed. Another goes through the archive after each start and each restore. Neither has to
remember anything, since a row says by itself whether it is out of date.
"""

import time
from collections.abc import Callable, Collection, Sequence
from functools import partial

from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job, Pace
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.map.current import current_map
from ecall_gateway.services.sql_console.rows import match_calls, write_cases
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls, cases
from ecall_gateway.store.log import feed
from ecall_gateway.store.sql_console import places as place_store
from ecall_gateway.store.sql_console import provider_numbers

_CHANGES, _LOOKED_AT, _WRITTEN_AT_A_TIME = 200, 1000, 50
_OF_EVENTS = (Kind.CASE_OPENED, Kind.CASE_UPDATED, Kind.CASE_LOCATED)
# The sweep rests this many times as long as it works, which leaves the processor to intake and the desks.
_REST = 9


def start(gateway: Gateway) -> None:
    sweep = _Sweep(gateway)
    follower = _Follower(gateway, sweep)
    gateway.feed.wake_on_change(follower.job)
    gateway.run_beside(follower.job)
    gateway.run_beside(sweep.job)


class _Follower:
    def __init__(self, gateway: Gateway, sweep: "_Sweep") -> None:
        self._gateway, self._sweep, self._pace = gateway, sweep, Pace(gap=0.4)
        self._seq, self._generation = 0, -1
        self._lines: set[tuple[str, str]] | None = None
        self._map: object = self
        lock = gateway.settings.data_dir / "sql-views.lock"
        self.job = Job(
            "sql-views", self._step, 0.5, stale_after=15, needs=Needs.WRITES, idle_interval=2, lock=lock
        )

    def _step(self) -> None:
        gateway = self._gateway
        head = gateway.feed.wanted_head()
        if not gateway.takes_writes():
            self._lines = None  # The database may come back without them.
            return
        if self._generation != (generation := gateway.feed.generation):
            # This worker has just begun, or the database has gone back.
            self._seq, self._generation, self._lines = gateway.feed.head(), generation, None
            self._sweep.ask_for_all()
        if self._map is not (imported := current_map(gateway.settings)):
            self._map = imported
            self._sweep.ask_for_open_cases()
        self._copy_lines()
        while head != self._seq and self._follow():
            self.job.note_progress()

    def _copy_lines(self) -> None:
        by_account = self._gateway.partners.held.voice_lines()
        lines = {(account, number) for account, numbers in by_account.items() for number in numbers}
        if lines != self._lines:
            with self._gateway.database.read() as connection:
                differs = lines != provider_numbers.stored(connection)
            if differs:
                self._gateway.database.write(partial(_replace_lines, lines))
            self._lines = lines

    def _follow(self) -> bool:
        """Returns whether there may be more."""
        gateway = self._gateway
        with self._pace.working(self.job.stopping):
            with gateway.database.read() as connection:
                news = feed.after(connection, self._seq, _CHANGES)
                ids = list({each.case_id or 0 for each in news if each.kind in _OF_EVENTS})
                outdated = place_store.outdated(connection, ids)
            for part in _parts(outdated):
                write_cases(gateway, part)
            match_calls(gateway, {each.call_id for each in news if each.call_id})
            self._seq = news[-1].seq if news else self._seq
        return len(news) == _CHANGES and not self.job.stopping.is_set()


class _Sweep:
    """It works only in the worker that follows the feed, since only that one asks it to."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._asked: dict[Callable[[], None], object] = {}
        self.job = Job("sql-archive", self._step, 1, stale_after=120, needs=Needs.WRITES, idle_interval=5)

    def ask_for_all(self) -> None:
        self._asked[self._all] = object()
        self.job.poke()

    def ask_for_open_cases(self) -> None:
        """They take their places from the map that is there now."""
        self._asked[self._open_cases] = object()
        self.job.poke()

    def _step(self) -> None:
        for work, request in list(self._asked.items()) if self._gateway.takes_writes() else ():
            work()
            if self._asked[work] is request:
                del self._asked[work]

    def _open_cases(self) -> None:
        with self._gateway.database.read() as connection:
            ids = place_store.open_ids(connection)
        self._gently(write_cases, sorted(ids, reverse=True))

    def _all(self) -> None:
        for ids_below, outdated, write in (
            (cases.ids_below, place_store.outdated, write_cases),
            (calls.ids_below, calls.never_matched, match_calls),
        ):
            before = None
            while not self.job.stopping.is_set():
                began = time.monotonic()
                with self._gateway.database.read() as connection:
                    if not (ids := ids_below(connection, before, _LOOKED_AT)):
                        break
                    before, due = ids[-1], sorted(outdated(connection, ids), reverse=True)
                self._rest(began)
                self._gently(write, due)

    def _gently(self, write: Callable[[Gateway, Collection[int]], None], ids: Sequence[int]) -> None:
        for part in _parts(ids):
            if not self.job.stopping.is_set():
                began = time.monotonic()
                write(self._gateway, part)
                self._rest(began)

    def _rest(self, began: float) -> None:
        self.job.note_progress()
        self.job.stopping.wait(min(_REST * (time.monotonic() - began), 20))


def _parts(ids: Sequence[int]) -> list[Sequence[int]]:
    return [ids[start : start + _WRITTEN_AT_A_TIME] for start in range(0, len(ids), _WRITTEN_AT_A_TIME)]


def _replace_lines(lines: set[tuple[str, str]], connection: Connection) -> None:
    feed.lock(connection)
    provider_numbers.replace(connection, lines)
