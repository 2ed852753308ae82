"""The change feed and the counter that numbers it."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import lru_cache, partial
from typing import Any, NamedTuple

import sqlalchemy as sa

from ecall_gateway.domain import clock
from ecall_gateway.domain.dispatch.change import ERASURES, Change, Kind
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.store.db.database import Connection, after_commit, high_water_of, insert, pipelined
from ecall_gateway.store.db.rows import columns_of, values_of, without_unused
from ecall_gateway.store.fs.high_water import Numbers
from ecall_gateway.store.tables import calls, changes, counter

log = logging.getLogger(__name__)

# Another node may have seen this many more feed numbers and cases than the one that notices a restore.
SEQ_LEAP, CASE_LEAP = 1_000_000, 100_000

_COLUMNS = columns_of(Change, changes)
# An UPDATE locks on every engine; SELECT ... FOR UPDATE is silently dropped on SQL Server.
_LOCK = counter.update().values(last_seq=counter.c.last_seq)
_EPOCH = sa.func.coalesce(counter.c.epoch, sa.literal_column("0"))
_READ = sa.select(
    counter.c.last_seq, counter.c.last_case_id, sa.select(sa.func.max(calls.c.at)).scalar_subquery(), _EPOCH
)
_STATE = sa.select(counter.c.last_seq, counter.c.last_case_id, _EPOCH, counter.c.restored_at)
_BOUNDS = sa.select(counter.c.purged_seq, counter.c.last_seq)
_SAVE = counter.update()
_AFTER = sa.select(*_COLUMNS).where(changes.c.seq > sa.bindparam("after")).order_by(changes.c.seq)


class FeedTransaction:
    """Hands out feed numbers and case ids while its transaction holds the counter."""

    def __init__(
        self,
        connection: Connection,
        last_seq: int,
        last_case_id: int,
        last_call_at: datetime | None,
        epoch: int = 0,
    ) -> None:
        self.connection = connection
        self.last_seq, self.last_case_id, self.epoch = last_seq, last_case_id, epoch
        # It is read with the counter, which spares intake a query while no call is waiting for data.
        self.last_call_at = last_call_at
        self.changes: list[Change] = []

    def publish(
        self,
        kind: str,
        at: datetime,
        *,
        case_id: int | None = None,
        call_id: int | None = None,
        number: str | None = None,
        actor: str | None = None,
    ) -> int:
        self.last_seq += 1
        self.changes.append(Change(self.last_seq, str(kind), at, case_id, call_id, number, actor))
        return self.last_seq

    def leap(self, times: int = 1) -> None:
        """The database has gone back. The numbers that it lost must never be handed out again."""
        high_water, now = high_water_of(self.connection), clock.now()
        seen = high_water.seen() if high_water else Numbers()
        log.critical(
            "The database has gone back to feed number %s; this node saw %s.", self.last_seq, seen.seq
        )
        self.last_seq = _leapt(max(self.last_seq, seen.seq), SEQ_LEAP, times)
        self.last_case_id = _leapt(max(self.last_case_id, seen.case_id), CASE_LEAP, times)
        self.epoch = max(self.epoch, seen.epoch) + 1
        self.connection.execute(_SAVE, {"epoch": self.epoch, "restored_at": now})
        self.publish(Kind.FEED_RESTORED, now)


def _leapt(number: int, leap: int, times: int) -> int:
    """It lands on a round number, which is easier to say."""
    return (-(-number // leap) + times) * leap


class State(NamedTuple):
    last_seq: int
    last_case_id: int
    epoch: int
    restored_at: datetime | None


def state(connection: Connection) -> State:
    return State(*_only_row(connection, _STATE))


def _only_row(connection: Connection, query: sa.Select[Any]) -> Any:
    if (row := connection.execute(query).first()) is None:
        raise Unavailable("The database is being restored.")
    return row


def lock(connection: Connection) -> None:
    """Wait for every other writer. Always first in a transaction, so locks come in one order."""
    if connection.dialect.name != "sqlite":  # On SQLite the transaction already excludes all other writers.
        connection.execute(_LOCK)


@contextmanager
def transaction(connection: Connection, *, leaps: int = 0) -> Iterator[FeedTransaction]:
    """With `leaps`, the counter leaps that many times even if this node has seen no higher numbers."""
    with pipelined(connection):
        lock(connection)
        opened = FeedTransaction(connection, *_only_row(connection, _READ))
        # Under the lock no other writer can be ahead, so a lower counter means that commits were lost.
        high_water = high_water_of(connection)
        if leaps or (high_water and opened.last_seq < high_water.seen().seq):
            opened.leap(leaps or 1)
        yield opened
        if opened.changes:
            rows = [values_of(change, _COLUMNS) for change in opened.changes]
            insert(connection, changes, without_unused(rows, ("call_id", "number", "actor")))
            connection.execute(_SAVE, {"last_seq": opened.last_seq, "last_case_id": opened.last_case_id})
        if high_water:
            numbers = Numbers(opened.last_seq, opened.last_case_id, opened.epoch)
            after_commit(connection, partial(high_water.note, numbers))


def bounds(connection: Connection) -> tuple[int, int]:
    """The last number purged, and the last handed out."""
    purged, last = _only_row(connection, _BOUNDS)
    return purged, last


def after(connection: Connection, seq: int, limit: int) -> list[Change]:
    rows: Sequence[Any] = connection.execute(_page(limit), {"after": seq}).all()
    return [Change(*row) for row in rows]


@lru_cache(maxsize=32)
def _page(limit: int) -> sa.Select[Any]:
    return _AFTER.limit(limit)


def cases_changed(connection: Connection, after_seq: int) -> set[int] | None:
    """None if the feed cannot tell: some changes are purged, or one is an erasure, which names no rows."""
    query = sa.select(changes.c.kind, changes.c.case_id).where(changes.c.seq > after_seq)
    rows = connection.execute(query).all()
    if bounds(connection)[0] > after_seq or any(kind in ERASURES for kind, _ in rows):
        return None
    return {case_id for _, case_id in rows if case_id}
