"""The fixes of vehicles' telephones, and the one that each case was last known to have."""

from collections.abc import Collection, Sequence

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import OPEN, Case
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.locating.location import LocationReport
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import Json, among, chunks
from ecall_gateway.store.tables import case_fixes, case_places, cases, locations

_REPORT = Json(LocationReport)
_LACKS_TRUST = cases.c.lat.is_(None) | (cases.c.position_trusted == sa.false())
# The concatenation keeps planners off the index of statuses.
_IS_LIVE = (cases.c.status + "." == OPEN + ".") & (cases.c.test == sa.false())


def of_cases(connection: Connection, ids: Sequence[int]) -> dict[int, LocationReport]:
    query = sa.select(case_fixes.c.case_id, case_fixes.c.content)
    rows = [
        r
        for part in chunks(ids)
        for r in connection.execute(query.where(among(connection, case_fixes.c.case_id, part))).all()
    ]
    return {case_id: fix for case_id, content in rows if (fix := _REPORT.load_or(content, None))}


def last_told(connection: Connection, case_id: int) -> Point | None:
    query = sa.select(case_fixes.c.told_lat, case_fixes.c.told_lon).where(case_fixes.c.case_id == case_id)
    row = connection.execute(query).first()
    return Point(*row) if row else None


def save(connection: Connection, case: Case, told: Point | None) -> None:
    """The case's stored place goes too, since it is of the position before."""
    for table in (case_fixes, case_places):
        connection.execute(table.delete().where(table.c.case_id == case.id))
    if case.fix and (best := case.best_position):
        values = {name: getattr(best, name) for name in ("lat", "lon", "radius_m", "source")}
        values |= {"told_lat": (told or best).lat, "told_lon": (told or best).lon}
        connection.execute(
            case_fixes.insert(), {"case_id": case.id, "content": _REPORT.dump(case.fix), **values}
        )


def last_report_seqs(connection: Connection, numbers: Sequence[str]) -> dict[str, int]:
    """For each of the numbers that has a report, the feed number of the last."""
    query = sa.select(locations.c.number, sa.func.max(locations.c.id)).group_by(locations.c.number)
    found: dict[str, int] = {}
    for part in chunks(numbers):
        found.update(
            {row[0]: row[1] for row in connection.execute(query.where(locations.c.number.in_(part))).all()}
        )
    return found


def numbers_reported_last(connection: Connection, limit: int) -> set[str]:
    return set(
        connection.scalars(sa.select(locations.c.number).order_by(locations.c.id.desc()).limit(limit)).all()
    )


def cases_to_look_at(connection: Connection, ids: Collection[int], numbers: Collection[str]) -> set[int]:
    """Of these cases and these vehicles' cases, the open ones that may gain a fix, or have one."""
    has_one = sa.exists().where(case_fixes.c.case_id == cases.c.id)
    query = sa.select(cases.c.id).where(
        _IS_LIVE, (_LACKS_TRUST & cases.c.vehicle_number.is_not(None)) | has_one
    )
    return {
        case_id
        for column, values in ((cases.c.id, list(ids)), (cases.c.vehicle_number, list(numbers)))
        for part in chunks(values)
        for case_id in connection.scalars(query.where(column.in_(part))).all()
    }


def open_without_trusted_position(connection: Connection, limit: int) -> Sequence[int]:
    query = sa.select(cases.c.id).where(cases.c.status == OPEN, cases.c.test == sa.false(), _LACKS_TRUST)
    return connection.scalars(query.order_by(cases.c.id.desc()).limit(limit)).all()
