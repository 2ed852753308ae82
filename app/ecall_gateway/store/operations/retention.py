"""Finding and deleting what is past its age, a batch at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.table_policy import policy_of
from ecall_gateway.store.tables import (
    calls,
    cases,
    changes,
    counter,
    journal,
    locations,
    policies,
    pulls,
)

BATCH = 100


@dataclass(frozen=True, slots=True)
class RetentionRule:
    """One kind of row: its key, when it has expired, and what goes with it."""

    key: sa.Column[Any]
    expired: Callable[[datetime], sa.ColumnElement[bool]]
    delete_dependants: Callable[[Connection, Sequence[Any]], None] | None = None

    def batch(self, connection: Connection, cutoff: datetime, after: object) -> Sequence[Any]:
        query = sa.select(self.key).where(self.expired(cutoff)).order_by(self.key).limit(BATCH)
        return connection.scalars(query if after is None else query.where(self.key > after)).all()

    def delete(self, connection: Connection, cutoff: datetime, keys: Sequence[Any]) -> int:
        """Deletes the rows that are still expired under the lock, since a case may have reopened."""
        keys = connection.scalars(sa.select(self.key).where(self.key.in_(keys), self.expired(cutoff))).all()
        if keys:
            if self.delete_dependants:
                self.delete_dependants(connection, keys)
            connection.execute(self.key.table.delete().where(self.key.in_(keys)))
        return len(keys)


def _note_purged(connection: Connection, seqs: Sequence[int]) -> None:
    """From now on, a reader whose cursor is before these is told that it has missed something."""
    connection.execute(counter.update().where(counter.c.purged_seq < max(seqs)).values(purged_seq=max(seqs)))


def delete_history(connection: Connection, ids: Sequence[int]) -> None:
    for table, policy in policies():
        if not policy.case_key:
            continue
        theirs = table.c[policy.case_key].in_(ids)
        # A row that has a feed number takes its change with it.
        if "seq" in table.c and (
            last := connection.scalar(sa.select(sa.func.max(table.c.seq)).where(theirs))
        ):
            _note_purged(connection, [last])
            connection.execute(
                changes.delete().where(changes.c.seq.in_(sa.select(table.c.seq).where(theirs)))
            )
        connection.execute(table.delete().where(theirs))


def rule_of(table: sa.Table) -> RetentionRule:
    expiry, [key] = policy_of(table).expiry, table.primary_key
    if expiry is None:
        raise LookupError(f"The rows of {table.name} do not expire.")
    return RetentionRule(key, expiry.expired, {cases: delete_history, changes: _note_purged}.get(table))


# Released programs may import these by name.
CASES, JOURNAL, CALLS, CALLER_CHANGES, LOCATIONS, PULLS = map(
    rule_of, (cases, journal, calls, changes, locations, pulls)
)
