"""The change feed and the counter that numbers it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

import sqlalchemy as sa

from ecall_gateway.domain.dispatch.change import Change
from ecall_gateway.store.db.database import Connection, pipelined
from ecall_gateway.store.db.rows import columns_of, values_of
from ecall_gateway.store.tables import calls, changes, counter

_COLUMNS = columns_of(Change, changes)
# An UPDATE locks on every engine; SELECT ... FOR UPDATE is silently dropped on SQL Server.
_LOCK = counter.update().values(last_seq=counter.c.last_seq)
_READ = sa.select(
    counter.c.last_seq, counter.c.last_case_id, sa.select(sa.func.max(calls.c.at)).scalar_subquery()
)
_BOUNDS = sa.select(counter.c.purged_seq, counter.c.last_seq)
_SAVE = counter.update()
_APPEND = changes.insert()
_AFTER = sa.select(*_COLUMNS).where(changes.c.seq > sa.bindparam("after")).order_by(changes.c.seq)


class FeedTransaction:
    """Hands out feed numbers and case ids while its transaction holds the counter."""

    def __init__(
        self, connection: Connection, last_seq: int, last_case_id: int, last_call_at: datetime | None
    ) -> None:
        self.connection = connection
        self.last_seq, self.last_case_id = last_seq, last_case_id
        # Read with the counter, which spares intake a query while no call is waiting for data.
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


def lock(connection: Connection) -> None:
    """Wait for every other writer. Always first in a transaction, so locks come in one order."""
    if connection.dialect.name != "sqlite":  # where the transaction already excludes all others
        connection.execute(_LOCK)


@contextmanager
def transaction(connection: Connection) -> Iterator[FeedTransaction]:
    with pipelined(connection):
        lock(connection)
        opened = FeedTransaction(connection, *connection.execute(_READ).one())
        yield opened
        if opened.changes:
            connection.execute(_APPEND, [values_of(change, _COLUMNS) for change in opened.changes])
            connection.execute(_SAVE, {"last_seq": opened.last_seq, "last_case_id": opened.last_case_id})


def bounds(connection: Connection) -> tuple[int, int]:
    """The last number purged, and the last handed out."""
    purged, last = connection.execute(_BOUNDS).one()
    return purged, last


def after(connection: Connection, seq: int, limit: int) -> list[Change]:
    return [Change(*row) for row in connection.execute(_AFTER.limit(limit), {"after": seq})]
