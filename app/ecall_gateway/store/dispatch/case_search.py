"""Finding cases, at a cost that does not grow with the archive."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import OPEN, Case, Pin
from ecall_gateway.domain.dispatch.ids import short_name
from ecall_gateway.domain.geometry import Box, Point
from ecall_gateway.domain.text import folded
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import containing
from ecall_gateway.store.dispatch import cases as case_store
from ecall_gateway.store.tables import cases

# No index serves "contains", so part of a value is looked for in this many newest cases only.
PARTIAL_WINDOW = 5000
_SHORTEST_PART = 3
_MOST_PER_CLUE, _MOST_OF_A_VIN = 50, 10


@dataclass(frozen=True, slots=True)
class Terms:
    """One query, in the spelling of each column that it may match."""

    text: str
    code: str
    numbers: tuple[str, ...]


def find(
    connection: Connection,
    terms: Terms | None,
    *,
    status: str | None,
    test: bool | None,
    before: int | None,
    limit: int,
    with_held_back: bool = False,
) -> list[Case]:
    """Newest first."""
    query = sa.select(cases.c.id).order_by(cases.c.id.desc()).limit(limit)
    if test is not None:
        of_kind = cases.c.test == test
        query = query.where(of_kind | (cases.c.held_back == sa.true()) if with_held_back else of_kind)
    if before is not None:
        query = query.where(cases.c.id < before)
    if terms is None:
        query = query.where(cases.c.status == status) if status else query
        return case_store.get_many(connection, connection.scalars(query).all())
    if status:
        # The concatenation keeps planners off the status index: the term's own is far more selective.
        query = query.where(cases.c.status + "." == status + ".")
    # Each index gets its own query, since an OR of them all would be a scan.
    ids = {found for match in _matches(terms) for found in connection.scalars(query.where(match)).all()}
    if len(terms.code) >= _SHORTEST_PART:
        # The places are compared in Python, since no collation that ignores diacritics is on every engine.
        recent = query.add_columns(cases.c.area).where(_is_recent(), cases.c.area.is_not(None)).limit(None)
        words = folded(terms.text)
        ids |= {found for found, area in connection.execute(recent).all() if words in folded(area)}
    return case_store.get_many(connection, sorted(ids, reverse=True)[:limit])


def _matches(terms: Terms) -> list[sa.ColumnElement[bool]]:
    codes, numbers = (
        (cases.c.vin, cases.c.sid, cases.c.uid),
        (cases.c.vehicle_number, cases.c.callback_number),
    )
    matches = [cases.c.seq_no == terms.text, *(column == terms.code for column in codes)]
    matches += [column == number for column in numbers for number in terms.numbers]
    if len(terms.code) >= _SHORTEST_PART:
        parts = [containing(column, terms.code) for column in (cases.c.vin, cases.c.sid, *numbers)]
        matches.append(sa.and_(_is_recent(), sa.or_(*parts, cases.c.uid == terms.text.upper())))
    return matches


def _is_recent() -> sa.ColumnElement[bool]:
    """Picks the newest PARTIAL_WINDOW cases. It counts them, since ids leap after a restore."""
    other = cases.alias("other")
    last_left_out = sa.select(other.c.id).order_by(other.c.id.desc()).offset(PARTIAL_WINDOW).limit(1)
    return cases.c.id > sa.func.coalesce(last_left_out.scalar_subquery(), sa.literal_column("0"))


def alerting(connection: Connection, limit: int) -> tuple[list[Case], int]:
    """The newest cases that nobody has acknowledged, and how many there are, up to 1000."""
    query = sa.select(cases.c.id).where(cases.c.alerting_since.is_not(None))
    ids = connection.scalars(query.order_by(cases.c.alerting_since.desc()).limit(1000)).all()
    return sorted(case_store.get_many(connection, ids[:limit]), key=lambda case: -case.alert_seq), len(ids)


def longest_waiting(connection: Connection, limit: int, newest: int) -> list[Case]:
    """Of the unacknowledged cases, the `limit` that have waited longest and the `newest` most recent."""
    since = cases.c.alerting_since
    query = sa.select(cases.c.id).where(since.is_not(None))
    ids = set(connection.scalars(query.order_by(since).limit(limit)).all())
    if len(ids) == limit:
        ids |= set(connection.scalars(query.order_by(since.desc()).limit(newest)).all())
    return case_store.get_often(connection, ids)


def waits(connection: Connection) -> dict[int, datetime | None]:
    """Since when each unacknowledged case has been sounding."""
    query = sa.select(cases.c.id, cases.c.alerting_since).where(cases.c.alerting_since.is_not(None))
    return {row[0]: row[1] for row in connection.execute(query).all()}


def quiet(connection: Connection, limit: int, *, test: bool, held_back: bool) -> list[Case]:
    """The newest open cases that are not sounding."""
    flag = cases.c.held_back
    query = sa.select(cases.c.id).where(
        cases.c.status == OPEN,
        cases.c.test == test,
        cases.c.alerting_since.is_(None),
        flag == sa.true() if held_back else flag.is_(None) | (flag == sa.false()),
    )
    return case_store.get_many(
        connection, connection.scalars(query.order_by(cases.c.id.desc()).limit(limit)).all()
    )


def open_pins(connection: Connection, limit: int) -> list[Pin]:
    """The pins of the real open cases that have a position, newest first."""
    columns = cases.c.id, cases.c.sid, cases.c.seq_no, cases.c.lat, cases.c.lon, cases.c.alerting_since
    query = sa.select(*columns).where(
        cases.c.status == OPEN,
        cases.c.test == sa.false(),
        cases.c.lat.between(-90, 90),
        cases.c.lon.between(-180, 180),
    )
    return [
        Pin(case_id, short_name(case_id, sid, seq_no), Point(lat, lon), since is not None)
        for case_id, sid, seq_no, lat, lon, since in connection.execute(
            query.order_by(cases.c.id.desc()).limit(limit)
        ).all()
    ]


def opened_near(connection: Connection, box: Box, since: datetime, until: datetime) -> list[Case]:
    query = sa.select(cases.c.id).where(
        cases.c.opened_at.between(since, until),
        cases.c.lat.between(box.south, box.north),
        cases.c.lon.between(box.west, box.east),
    )
    ids = connection.scalars(query.order_by(cases.c.opened_at).limit(_MOST_PER_CLUE)).all()
    return case_store.get_many(connection, ids)


def for_call(
    connection: Connection,
    sid: str | None,
    numbers: Sequence[str],
    accounts: Sequence[str],
    since: datetime,
    limit: int = _MOST_PER_CLUE,
) -> list[Case]:
    """Recent cases that a call may be about."""
    clues = [
        column == number for column in (cases.c.vehicle_number, cases.c.callback_number) for number in numbers
    ]
    heads = sa.select(cases.c.id, cases.c.updated_at).limit(limit)
    # Recency is tested here, not in SQL, where it would walk a line's whole history to fill the limit.
    queries = [
        heads.where(clue).order_by(cases.c.id.desc())
        for clue in clues + ([cases.c.sid == sid] if sid else [])
    ]
    if accounts:
        recent = heads.where(cases.c.updated_at >= since, cases.c.account.in_(accounts))
        queries.append(recent.order_by(cases.c.updated_at.desc()))
    ids = {case_id for query in queries for case_id, at in connection.execute(query).all() if at >= since}
    return case_store.get_many(connection, ids)


def unacknowledged(connection: Connection) -> tuple[int, datetime | None]:
    """How many cases are sounding, and since when the oldest has."""
    since = cases.c.alerting_since
    count, oldest = connection.execute(
        sa.select(sa.func.count(), sa.func.min(since)).where(since.is_not(None))
    ).one()
    return count, oldest


def newest_of_vin(connection: Connection, vin: str | None) -> Sequence[int]:
    query = sa.select(cases.c.id).where(cases.c.vin == vin).order_by(cases.c.id.desc()).limit(_MOST_OF_A_VIN)
    return connection.scalars(query).all() if vin else []


def oldest_open_of_vehicle(connection: Connection, numbers: Sequence[str]) -> datetime | None:
    """When the oldest real open case of this vehicle's number opened."""
    query = sa.select(cases.c.opened_at, cases.c.status, cases.c.test).where(
        cases.c.vehicle_number.in_(numbers)
    )
    rows = connection.execute(query.order_by(cases.c.id.desc()).limit(_MOST_PER_CLUE)).all()
    return min((opened_at for opened_at, status, test in rows if status == OPEN and not test), default=None)
