"""Finding and deleting what is past its age, a batch at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import CLOSED, OPEN
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.receipt import first_id_at
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.tables import (
    actions,
    calls,
    cases,
    changes,
    counter,
    events,
    journal,
    locations,
    pulls,
    shown_places,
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
        """Tested again under the lock: a case may have reopened since the batch was found."""
        keys = connection.scalars(sa.select(self.key).where(self.key.in_(keys), self.expired(cutoff))).all()
        if keys:
            if self.delete_dependants:
                self.delete_dependants(connection, keys)
            connection.execute(self.key.table.delete().where(self.key.in_(keys)))
        return len(keys)


def _no_open_case(link: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
    return ~sa.exists().where(link, cases.c.status == OPEN)


def _note_purged(connection: Connection, seqs: Sequence[int]) -> None:
    """From now on, a reader whose cursor is before these is told that it has missed something."""
    connection.execute(counter.update().where(counter.c.purged_seq < max(seqs)).values(purged_seq=max(seqs)))


def delete_history(connection: Connection, ids: Sequence[int]) -> None:
    connection.execute(shown_places.delete().where(shown_places.c.case_id.in_(ids)))
    for table in (events, actions):
        theirs = table.c.case_id.in_(ids)
        if last := connection.scalar(sa.select(sa.func.max(table.c.seq)).where(theirs)):
            _note_purged(connection, [last])
        connection.execute(changes.delete().where(changes.c.seq.in_(sa.select(table.c.seq).where(theirs))))
        connection.execute(table.delete().where(theirs))


# One message may hold the events of several cases, and its line names only the first.
MESSAGES_OF_OPEN_CASES = sa.select(events.c.receipt_id).where(
    events.c.case_id.in_(sa.select(cases.c.id).where(cases.c.status == OPEN))
)
_OF_CALLERS = [kind.value for kind in (Kind.CALL_RECEIVED, Kind.CALL_MATCHED, Kind.LOCATION_RECEIVED)]

CASES = RetentionRule(
    cases.c.id, lambda cutoff: (cases.c.status == CLOSED) & (cases.c.closed_at < cutoff), delete_history
)
JOURNAL = RetentionRule(
    journal.c.id,
    lambda cutoff: (
        (journal.c.id < first_id_at(cutoff))
        & _no_open_case(cases.c.id == journal.c.case_id)
        & journal.c.id.not_in(MESSAGES_OF_OPEN_CASES)
    ),
)
CALLS = RetentionRule(
    calls.c.id, lambda cutoff: (calls.c.at < cutoff) & _no_open_case(cases.c.id == calls.c.case_id)
)
CALLER_CHANGES = RetentionRule(
    changes.c.seq,
    lambda cutoff: (
        (changes.c.at < cutoff)
        & changes.c.kind.in_(_OF_CALLERS)
        & _no_open_case(cases.c.id == changes.c.case_id)
    ),
    _note_purged,
)
LOCATIONS = RetentionRule(
    locations.c.id,
    lambda cutoff: (
        (locations.c.received_at < cutoff) & _no_open_case(cases.c.vehicle_number == locations.c.number)
    ),
)
PULLS = RetentionRule(pulls.c.id, lambda cutoff: pulls.c.at < cutoff)
