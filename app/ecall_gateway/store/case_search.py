"""Finding cases, at a cost that does not grow with the archive."""

from dataclasses import dataclass

import sqlalchemy as sa

from ecall_gateway.domain.case import Case
from ecall_gateway.store import cases as case_store
from ecall_gateway.store.database import Connection
from ecall_gateway.store.rows import containing
from ecall_gateway.store.tables import cases, counter

# No index serves "contains", so part of a value is looked for in this many newest cases only.
PARTIAL_WINDOW = 5000
_SHORTEST_PART = 3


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
) -> list[Case]:
    """Newest first."""
    query = sa.select(cases.c.id).order_by(cases.c.id.desc()).limit(limit)
    if test is not None:
        query = query.where(cases.c.test == test)
    if before is not None:
        query = query.where(cases.c.id < before)
    if terms is None:
        query = query.where(cases.c.status == status) if status else query
        return case_store.get_many(connection, connection.scalars(query).all())
    if status:
        # The concatenation keeps planners off the status index: the term's own is far more selective.
        query = query.where(cases.c.status + "." == status + ".")
    # One query for each index, since an OR of them all would be a scan.
    ids = {found for match in _matches(terms) for found in connection.scalars(query.where(match)).all()}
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
        parts += [
            cases.c.uid == terms.text.upper(),
            containing(sa.func.lower(cases.c.area), terms.text.lower()),
        ]
        newest = sa.select(counter.c.last_case_id - PARTIAL_WINDOW).scalar_subquery()
        matches.append(sa.and_(cases.c.id > newest, sa.or_(*parts)))
    return matches
