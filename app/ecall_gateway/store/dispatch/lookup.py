"""The queries of a search. Their cost does not grow with the archive."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import CLOSED, OPEN, Case
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.search import Filters, Query, key, spaced
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import chunks, containing
from ecall_gateway.store.dispatch import cases as case_store
from ecall_gateway.store.tables import actions, case_places, cases

# No index serves "contains", so words are looked for in this many newest cases of the county and period.
PARTIAL_WINDOW = 5000

_WITH_PLACES = cases.outerjoin(case_places, case_places.c.case_id == cases.c.id)
_PLAIN_TEXTS = (cases.c.area, cases.c.vin, cases.c.sid, cases.c.vehicle_number, cases.c.callback_number)


@dataclass(frozen=True, slots=True)
class Terms:
    """One query, in the spelling of each column that it may match."""

    text: str
    code: str
    numbers: tuple[str, ...]
    case_id: int | None = None

    @property
    def seq_nos(self) -> set[str]:
        """An event's identifier finds its case too."""
        return {self.text, re.sub(r"(?<=\S)-\d{1,9}$", "", self.text)}

    @property
    def words(self) -> Query:
        return Query.of(self.text, self.numbers)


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
    filters = Filters(status, test, with_held_back)
    return case_store.get_many(connection, ids(connection, terms, filters, before, limit))


def ids(
    connection: Connection, terms: Terms | None, filters: Filters, before: int | None, limit: int
) -> Sequence[int]:
    """Newest first. `before` is the last id of the previous page."""
    if terms is None:
        return connection.scalars(_listed(filters, before).limit(limit)).all()
    query = sa.select(cases.c.id).select_from(_WITH_PLACES).where(*_narrowing(filters))
    query = query if before is None else query.where(cases.c.id < before)
    newest = query.where(*_scope(filters, cases.c.opened_at)).order_by(cases.c.id.desc()).limit(limit)
    # Each index gets its own query, since an OR of them all would be a scan.
    found = {each for match in _exact(terms) for each in connection.scalars(newest.where(match)).all()}
    if len(found) >= limit:
        # The page is full, so only a newer case can still get onto it.
        query = query.where(cases.c.id > sorted(found)[-limit])
    found.update(_with_words(connection, query.where(cases.c.id.in_(_window(filters))), terms.words))
    return sorted(found, reverse=True)[:limit]


def _exact(terms: Terms) -> list[sa.ColumnElement[bool]]:
    numbers = (cases.c.vehicle_number, cases.c.callback_number)
    return [
        *(cases.c.seq_no == each for each in terms.seq_nos),
        *(column == terms.code for column in (cases.c.vin, cases.c.sid)),
        *(cases.c.uid == each for each in {terms.code, terms.text.upper()}),
        *(column == number for column in numbers for number in terms.numbers),
        case_places.c.plate == key(terms.text),
        *([cases.c.id == terms.case_id] if terms.case_id else []),
    ]


def _with_words(connection: Connection, candidates: sa.Select[Any], query: Query) -> list[int]:
    words, reference = case_places.c.words, cases.c.reference
    # A case can only match if it has a spelling's longest word, so the database leaves out most cases.
    needed = {max(spelling, key=len) for spelling in query.spellings}
    if not needed:
        return []
    notes: dict[int, list[str]] = defaultdict(list)
    for case_id, text in _notes(connection, candidates):
        notes[case_id].append(text)
    noted = [each for each, texts in notes.items() if any(map(spaced(" ".join(texts)).__contains__, needed))]
    # A case whose words are not stored yet is known by its plain columns.
    plain = (sa.case((words.is_(None), column)) for column in _PLAIN_TEXTS)
    may_match = sa.or_(words.is_(None), reference.is_not(None), *(containing(words, each) for each in needed))
    full = candidates.add_columns(words, reference, *plain)
    parts = (may_match, *(cases.c.id.in_(part) for part in chunks(noted)))
    rows = [row for part in parts for row in connection.execute(full.where(part)).all()]

    def all_words(row: Any) -> str:
        more = [*filter(None, row[2:]), *notes.get(row[0], ())]
        return (row[1] or "") + (spaced(" ".join(more)) if more else "")

    return [row[0] for row in rows if query.is_in(all_words(row))]


def _notes(connection: Connection, case_ids: sa.Select[Any]) -> Sequence[Any]:
    """They are read as they stand, so that what an erasure takes out of a note is not found."""
    query = sa.select(actions.c.case_id, actions.c.text).where(actions.c.kind == Kind.CASE_NOTED.value)
    return connection.execute(query.where(actions.c.case_id.in_(case_ids))).all()


def _narrowing(filters: Filters, *, may_lead: bool = False) -> list[sa.ColumnElement[bool]]:
    conditions = [cases.c.owner == filters.owner] * bool(filters.owner)
    if filters.test is not None:
        of_kind = cases.c.test == filters.test
        conditions.append(of_kind | (cases.c.held_back == sa.true()) if filters.with_held_back else of_kind)
    if filters.owner and not filters.status and may_lead:
        conditions.append(cases.c.status.in_((OPEN, CLOSED)))  # The index of owners begins with the status.
    if status := filters.status:
        # The concatenation keeps planners off the status index where another is far more selective.
        conditions.append(cases.c.status == status if may_lead else cases.c.status + "." == status + ".")
    return conditions


def _scope(filters: Filters, opened_at: sa.ColumnElement[datetime]) -> list[sa.ColumnElement[bool]]:
    return [
        *([case_places.c.county_key == filters.county] if filters.county else []),
        *([opened_at >= filters.since] if filters.since else []),
        *([opened_at < filters.until] if filters.until else []),
    ]


def _newest(filters: Filters) -> sa.Select[Any]:
    """The ids and times of the cases in the county and the period, in the order of one index."""
    case_id, at = (
        (case_places.c.case_id, case_places.c.opened_at)
        if filters.county
        else (cases.c.id, cases.c.opened_at)
    )
    scope = _scope(filters, at)
    return sa.select(case_id, at).where(*scope).order_by(*[at.desc()] * bool(scope), case_id.desc())


def _window(filters: Filters) -> sa.Select[Any]:
    newest = _newest(filters).limit(PARTIAL_WINDOW).subquery()
    return sa.select(newest.c[0])


def _listed(filters: Filters, before: int | None) -> sa.Select[Any]:
    query = _newest(filters)
    case_id, at = query.selected_columns
    is_by_time = bool(_scope(filters, at))
    if filters.county:
        query = query.join(cases, cases.c.id == case_id)
    if before is not None and is_by_time:
        other = cases.alias("other")
        last = sa.select(other.c.opened_at).where(other.c.id == before).scalar_subquery()
        query = query.where(at <= last, (at < last) | (case_id < before))
    elif before is not None:
        query = query.where(case_id < before)
    return query.where(*_narrowing(filters, may_lead=not is_by_time))


def newest_beyond_window(connection: Connection, filters: Filters) -> datetime | None:
    """When the newest case opened whose words a search does not reach."""
    row = connection.execute(_newest(filters).offset(PARTIAL_WINDOW).limit(1)).first()
    return row.opened_at if row else None


def unplaced(connection: Connection, among_newest: int) -> Sequence[int]:
    """The cases whose words are not yet stored, or are older than their last event."""
    newest = sa.select(cases.c.id).order_by(cases.c.id.desc()).limit(among_newest).subquery()
    is_outdated = case_places.c.opened_at.is_(None) | (case_places.c.alert_seq != cases.c.alert_seq)
    query = sa.select(cases.c.id).select_from(_WITH_PLACES).where(cases.c.id.in_(sa.select(newest.c.id)))
    return connection.scalars(query.where(is_outdated)).all()
