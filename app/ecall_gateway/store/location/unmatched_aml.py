"""Handsets' HTTPS reports that wait for their call.

They are locations with an id below zero, and so outside the feed, which must have no gap when they are
deleted. Their fingerprint is their receipt's id.
"""

from datetime import datetime

import sqlalchemy as sa

from ecall_gateway.domain.locating.location import LocationReport
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.location import locations as location_store
from ecall_gateway.store.tables import calls, journal, locations

_AT_A_TIME = 100


def add(connection: Connection, report: LocationReport, receipt_id: str) -> None:
    """Under the feed's lock."""
    lowest = connection.scalar(sa.select(sa.func.min(locations.c.id))) or 0
    location_store.add(connection, min(lowest, 0) - 1, report, receipt_id)


def _has_call(since: datetime) -> sa.Exists:
    return sa.exists().where(calls.c.caller == locations.c.number, calls.c.at >= since)


def _settled(called_since: datetime, received_before: datetime) -> sa.ColumnElement[bool]:
    return (locations.c.id < 0) & (_has_call(called_since) | (locations.c.received_at < received_before))


def has_settled(connection: Connection, called_since: datetime, received_before: datetime) -> bool:
    query = sa.select(locations.c.id).where(_settled(called_since, received_before)).limit(1)
    return connection.scalar(query) is not None


def take_settled(
    connection: Connection, called_since: datetime, received_before: datetime
) -> list[LocationReport]:
    """Deletes some, and returns those of them that a call has claimed. The others' messages go too."""
    query = sa.select(locations.c.id).where(_settled(called_since, received_before))
    ids = connection.scalars(query.order_by(locations.c.id.desc()).limit(_AT_A_TIME)).all()
    ours, called = locations.c.id.in_(ids), _has_call(called_since)
    claimed = location_store.reports(
        connection, locations.select().where(ours, called).order_by(locations.c.id.desc())
    )
    receipts = connection.scalars(sa.select(locations.c.fingerprint).where(ours, ~called)).all()
    connection.execute(journal.delete().where(journal.c.id.in_(receipts)))
    connection.execute(locations.delete().where(ours))
    return claimed
