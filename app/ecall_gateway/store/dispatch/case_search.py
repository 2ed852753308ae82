"""Finding the cases for the board, a call or a sheet, at a cost that does not grow with the archive."""

from collections.abc import Collection, Sequence
from datetime import datetime
from itertools import pairwise

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import HELP_SENT, OPEN, Case, Pin
from ecall_gateway.domain.dispatch.ids import short_name
from ecall_gateway.domain.geometry import Box, Point
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import chunks
from ecall_gateway.store.dispatch import cases as case_store
from ecall_gateway.store.tables import actions, cases

_MOST_PER_CLUE, _MOST_OF_A_VIN = 50, 10
_LAST_ACTIONS, _LAST_CASES = 500, 1000
_UNACKNOWLEDGED = sa.select(sa.func.count(), sa.func.min(cases.c.alerting_since)).where(
    cases.c.alerting_since.is_not(None)
)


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


def last_handled(connection: Connection) -> list[int]:
    """The cases that staff have acted on last, the latest first."""
    query = sa.select(actions.c.case_id).order_by(actions.c.seq.desc()).limit(_LAST_ACTIONS)
    return list(dict.fromkeys(connection.scalars(query).all()))


def next_due(connection: Connection, limit: int) -> list[Case]:
    """The cases that are overdue, or will be first."""
    query = sa.select(cases.c.id).where(
        cases.c.remind_at.is_not(None),
        cases.c.status + "." == OPEN + ".",  # The concatenation keeps planners on the index of reminders.
        cases.c.test == sa.false(),
        cases.c.alerting_since.is_(None),
    )
    return case_store.get_many(
        connection, connection.scalars(query.order_by(cases.c.remind_at).limit(limit)).all()
    )


def handled_vehicles(connection: Connection) -> list[tuple[int, Point, datetime]]:
    """Of the newest cases, those that are real crashes with an exact position and no longer sound."""
    names = ("id", "lat", "lon", "opened_at", "radius_m", "test", "alerting_since", "outcome")
    newest = sa.select(*(cases.c[name] for name in names)).order_by(cases.c.id.desc()).limit(_LAST_CASES)
    case = newest.subquery().c
    query = sa.select(case.id, case.lat, case.lon, case.opened_at).where(
        case.test == sa.false(),
        case.alerting_since.is_(None),
        case.outcome.is_(None) | case.outcome.in_(HELP_SENT),
        case.radius_m.is_(None) | (case.radius_m <= 500),
        case.lat.between(-90, 90),
        case.lon.between(-180, 180),
    )
    return [(each, Point(lat, lon), at) for each, lat, lon, at in connection.execute(query).all()]


def quiet(
    connection: Connection, limit: int, *, test: bool, held_back: bool, preferred: Sequence[int] = ()
) -> list[Case]:
    """Open cases that are not sounding: the first of the `preferred`, and then the newest."""
    flag = cases.c.held_back
    query = sa.select(cases.c.id).where(
        cases.c.status == OPEN,
        cases.c.test == test,
        cases.c.alerting_since.is_(None),
        flag == sa.true() if held_back else flag.is_(None) | (flag == sa.false()),
    )
    ids = list(connection.scalars(query.order_by(cases.c.id.desc()).limit(limit)).all())
    if len(ids) == limit and preferred:
        are_quiet = set(connection.scalars(query.where(cases.c.id.in_(preferred))).all())
        ids = list(dict.fromkeys([*(each for each in preferred if each in are_quiet), *ids]))[:limit]
    return case_store.get_many(connection, ids)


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


def count_open(connection: Connection) -> int:
    query = sa.select(sa.func.count()).where(cases.c.status == OPEN, cases.c.test == sa.false())
    return connection.execute(query).scalar_one()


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
    """Recent cases that a call may be about, and open ones of any age that have its SID."""
    clues = [
        column == number for column in (cases.c.vehicle_number, cases.c.callback_number) for number in numbers
    ]
    heads = sa.select(cases.c.id, cases.c.updated_at).limit(limit)
    # Recency is tested here, not in SQL, where it would walk a line's whole history to fill the limit.
    queries = [heads.where(clue).order_by(cases.c.id.desc()) for clue in clues]
    if accounts:
        recent = heads.where(cases.c.updated_at >= since, cases.c.account.in_(accounts))
        queries.append(recent.order_by(cases.c.updated_at.desc()))
    ids = {case_id for query in queries for case_id, at in connection.execute(query).all() if at >= since}
    if sid:
        named = heads.add_columns(cases.c.status).where(cases.c.sid == sid).order_by(cases.c.id.desc())
        ids |= {each for each, at, status in connection.execute(named).all() if at >= since or status == OPEN}
    return case_store.get_many(connection, ids)


def unacknowledged(connection: Connection) -> tuple[int, datetime | None]:
    """How many cases are sounding, and since when the oldest has."""
    count, oldest = connection.execute(_UNACKNOWLEDGED).one()
    return count, oldest


def unacknowledged_besides(
    connection: Connection, ids: Collection[int], last_id: int
) -> tuple[int, datetime | None]:
    """The same for the cases up to `last_id`, without those of `ids`."""
    parts: list[Sequence[int]] = [*chunks(sorted(each for each in ids if each <= last_id))] or [[0]]
    # A statement takes only so many ids, so each covers a range of the table.
    ends = [0, *(part[-1] for part in parts[:-1]), last_id]
    case_id = cases.c.id + sa.literal_column("0")  # The sum keeps planners on the index of sounding cases.
    rows = [
        connection.execute(
            _UNACKNOWLEDGED.where(case_id > first, case_id <= last, case_id.not_in(part))
        ).one()
        for part, (first, last) in zip(parts, pairwise(ends), strict=True)
    ]
    return sum(row[0] for row in rows), min((row[1] for row in rows if row[1]), default=None)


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


def known_names(connection: Connection, names: Sequence[str]) -> set[str | None]:
    """Those of the names that are some case's SID, or its vehicle's number."""
    return {
        name
        for column in (cases.c.sid, cases.c.vehicle_number)
        for part in chunks(names)
        for name in connection.scalars(sa.select(column).where(column.in_(part)).distinct()).all()
    }
