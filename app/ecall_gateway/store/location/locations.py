"""Locations, the requests made for them, and how to reach each carrier."""

from collections.abc import Collection, Sequence
from datetime import datetime

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import FIX_IDENTIFIER, OPEN
from ecall_gateway.domain.locating.carrier import Link
from ecall_gateway.domain.locating.location import AML_UNVERIFIED, Location, LocationReport
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.tables import IS_ABOUT_A_CRASH, carrier_links, cases, events, locations, pulls

_LOCATION = Json(Location)
_LINK = Json(Link)
_MOST_SHOWN = 50


def add(connection: Connection, seq: int, report: LocationReport, fingerprint: str) -> None:
    row = {name: getattr(report, name) for name in ("account", "source", "received_at")}
    content = {"number": report.location.number, "content": _LOCATION.dump(report.location)}
    connection.execute(locations.insert(), {**row, **content, "id": seq, "fingerprint": fingerprint})


def holds(connection: Connection, number: str, fingerprint: str, since: datetime, until: datetime) -> bool:
    query = sa.select(locations.c.id).where(
        locations.c.number == number,
        locations.c.received_at.between(since, until),
        locations.c.fingerprint == fingerprint,
    )
    return connection.execute(query.limit(1)).first() is not None


def since(connection: Connection, numbers: Collection[str], moment: datetime) -> list[LocationReport]:
    """The newest fix first."""
    query = locations.select().where(locations.c.number.in_(numbers), locations.c.received_at >= moment)
    is_unverified = locations.c.source == AML_UNVERIFIED
    newest = locations.c.received_at.desc(), locations.c.id.desc()
    found = reports(connection, query.order_by(*newest).limit(_MOST_SHOWN))
    if len(found) == _MOST_SHOWN:
        # A stranger's reports must not crowd out the carrier's.
        found += reports(connection, query.where(~is_unverified).order_by(*newest).limit(_MOST_SHOWN))
    return sorted(dict.fromkeys(found), key=lambda report: report.as_of, reverse=True)


def between(
    connection: Connection, numbers: Collection[str], first: datetime, last: datetime
) -> list[LocationReport]:
    query = locations.select().where(
        locations.c.number.in_(numbers), locations.c.received_at.between(first, last), locations.c.id > 0
    )
    return reports(connection, query.order_by(locations.c.id))


def reports(connection: Connection, query: sa.Executable) -> list[LocationReport]:
    rows = connection.execute(query).all()
    return [
        LocationReport(location, row.account, row.source, row.received_at)
        for row in rows
        if (location := _LOCATION.load_or(row.content, None))
    ]


def last_asked(connection: Connection, numbers: Collection[str]) -> datetime | None:
    query = sa.select(sa.func.max(pulls.c.at)).where(pulls.c.number.in_(numbers), pulls.c.asked == sa.true())
    moment: datetime | None = connection.scalar(query)
    return moment


def note_pull(
    connection: Connection, number: str, at: datetime, *, asked: bool, case_seq: int | None
) -> None:
    connection.execute(
        pulls.insert().inline(), {"number": number, "at": at, "asked": asked, "case_seq": case_seq}
    )


def is_considered(connection: Connection, case_seq: int) -> bool:
    return (
        connection.execute(sa.select(pulls.c.id).where(pulls.c.case_seq == case_seq).limit(1)).first()
        is not None
    )


def cases_to_locate(connection: Connection, since: datetime, limit: int) -> Sequence[sa.Row[int, int, str]]:
    """Real open cases whose newest message left the position missing or untrusted, not yet considered."""
    # The event that a carrier's answer causes must not have the carrier asked again.
    of_messages = sa.select(sa.func.max(events.c.seq)).where(
        events.c.case_id == cases.c.id, events.c.identifier != FIX_IDENTIFIER, IS_ABOUT_A_CRASH
    )
    seq = sa.func.coalesce(of_messages.correlate(cases).scalar_subquery(), cases.c.alert_seq)
    query = sa.select(cases.c.id, seq, cases.c.vehicle_number).where(
        cases.c.updated_at >= since,
        cases.c.status + "." == OPEN + ".",  # The concatenation keeps planners on the index of times.
        cases.c.test == sa.false(),
        cases.c.vehicle_number.is_not(None),
        sa.or_(cases.c.lat.is_(None), cases.c.position_trusted == sa.false()),
        ~sa.exists().where(pulls.c.case_seq == seq),
    )
    return connection.execute(query.order_by(cases.c.updated_at.desc()).limit(limit)).all()


def links(connection: Connection) -> dict[str, Link]:
    return {account: _LINK.load(link) for account, link in connection.execute(carrier_links.select()).all()}


def save_link(connection: Connection, account: str, link: Link) -> None:
    connection.execute(carrier_links.delete().where(carrier_links.c.account == account))
    connection.execute(carrier_links.insert(), {"account": account, "link": _LINK.dump(link)})
