"""Whether the database does real work. A full or locked one still answers a plain query."""

import os
import secrets
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain import clock
from ecall_gateway.domain.receipt import new_receipt_id
from ecall_gateway.store import schema, tables
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.log import feed
from ecall_gateway.store.types import Time

# More than the gaps that a full disk leaves in a table's pages.
LARGE = 32 * 1024

_KEYS = (tables.cases.c.id, tables.events.c.seq, tables.changes.c.seq, tables.journal.c.id)
_READ = sa.select(*(sa.select(sa.func.max(key)).scalar_subquery() for key in (*_KEYS, tables.actions.c.seq)))
_LAST_AUDITED = sa.select(sa.func.max(tables.audit.c.id))


def read(connection: Connection) -> object:
    """Returns a value that changes with every call and action."""
    return schema.read_if_whole(connection, _READ)


def last_audited(connection: Connection) -> object:
    """This is no part of `read`, since a DBA who archives the audit trail must not cause an outage."""
    return connection.scalar(_LAST_AUDITED)


def write(connection: Connection, size: int) -> None:
    """Insert what an event would, with a message of `size` bytes, and leave nothing behind."""
    # Negative, so that it is no case and no change even to a reader that ignores transactions.
    number, now = -1 - secrets.randbelow(2**31), clock.now()
    rows = dict(zip(_KEYS, (number, number, number, new_receipt_id()), strict=True))
    feed.lock(connection)
    for key, value in rows.items():
        row = {column.name: _blank(column, now) for column in key.table.columns if not column.nullable}
        body = {"body": os.urandom(size)} if key.table is tables.journal else {}
        connection.execute(key.table.insert(), row | body | {key.name: value})
    if connection.dialect.name != "sqlite":
        connection.rollback()
        return
    # SQLite touches the disk only when it commits.
    for key, value in rows.items():
        connection.execute(key.table.delete().where(key == value))


def _blank(column: sa.Column[Any], now: datetime) -> object:
    """So a case is a test, and has no status."""
    if isinstance(column.type, Time):
        return now
    return True if isinstance(column.type, sa.Boolean) else column.type.python_type()
