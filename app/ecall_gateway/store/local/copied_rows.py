"""Which rows the case copy holds, and bringing them over from the database."""

from collections.abc import Collection, Sequence
from datetime import datetime
from functools import cache
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import OPEN
from ecall_gateway.domain.crash.event import ANSWERS
from ecall_gateway.domain.dispatch.call import LONGEST_WAIT
from ecall_gateway.domain.dispatch.change import Change
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import among, chunks
from ecall_gateway.store.tables import calls, cases, changes, counter, events, journal, locations, policies
from ecall_gateway.store.types import Time

_CASES_IN_MEMORY = 100
_CASE_KEYS = [table.c[policy.case_key] for table, policy in policies() if policy.copied]
_AGEING = (calls.c.at, locations.c.received_at)


def apply(source: Connection, copy: Connection, news: Sequence[Change]) -> None:
    """Copies the rows that the changes are about."""
    ids = {change.case_id for change in news if change.case_id}
    _replace_cases(source, copy, _held(copy, ids), ids)
    _put(copy, calls, _select(source, calls.c.id, {change.call_id for change in news if change.call_id}))
    _put(copy, locations, _select(source, locations.c.id, [change.seq for change in news if change.number]))


def choose_anew(source: Connection, copy: Connection, most: int, changed: Collection[int] | None) -> None:
    """Leaves the `most` newest and longest-waiting cases. Given the `changed`, it fetches no other again."""
    if changed is None:
        for table in (cases, *(key.table for key in _CASE_KEYS), journal):
            copy.execute(table.delete())
    held, wanted = set(copy.scalars(sa.select(cases.c.id)).all()), _open_ids(source, most)
    current = (held & wanted).difference(changed or ())
    _replace_cases(source, copy, held - current, wanted - current)
    for table in (calls, locations):
        copy.execute(table.delete())
        newest = _as_stored(table).order_by(table.c.id.desc()).limit(most)
        _put(copy, table, source.execute(newest).all())


def finish(source: Connection, copy: Connection, last: int, epoch: int, recent: datetime) -> None:
    """Notes how far the copy has come, and drops the calls and locations from before `recent`."""
    copy.execute(changes.delete())
    _put(copy, changes, _select(source, changes.c.seq, [last]))
    for at in _AGEING:
        copy.execute(at.table.delete().where(_has_aged(at, recent)))
    copy.execute(counter.update().values(last_seq=last, epoch=epoch))


def holds_older_than(copy: Connection, recent: datetime) -> bool:
    return any(copy.scalar(sa.select(at).where(_has_aged(at, recent)).limit(1)) for at in _AGEING)


def _has_aged(at: sa.Column[datetime], recent: datetime) -> sa.ColumnElement[bool]:
    """A call that waits for its data stays for as long as it is on the board."""
    if at.table is not calls:
        return at < recent
    has_ended = calls.c.waiting.is_(None) | (calls.c.waiting == sa.false())
    return (at < recent) & (has_ended | (at < recent - LONGEST_WAIT))


def _open_ids(source: Connection, most: int) -> set[int]:
    ids = sa.select(cases.c.id).limit(most)
    return {
        case_id
        for query in (
            ids.where(cases.c.status == OPEN).order_by(cases.c.id.desc()),
            ids.where(cases.c.alerting_since.is_not(None)).order_by(cases.c.alerting_since),
        )
        for case_id in source.scalars(query).all()
    }


def _held(copy: Connection, ids: Collection[int]) -> list[int]:
    queries = (sa.select(cases.c.id).where(cases.c.id.in_(part)) for part in chunks(list(ids)))
    return [case_id for query in queries for case_id in copy.scalars(query).all()]


def _replace_cases(source: Connection, copy: Connection, old: Collection[int], new: Collection[int]) -> None:
    for part in chunks(list(old)):
        for key in (cases.c.id, *_CASE_KEYS):
            copy.execute(key.table.delete().where(key.in_(part)))
    ids = list(new)
    for start in range(0, len(ids), _CASES_IN_MEMORY):
        _add_open_cases(source, copy, ids[start : start + _CASES_IN_MEMORY])
    if old:
        copy.execute(journal.delete().where(journal.c.id.not_in(sa.select(events.c.receipt_id))))


def _add_open_cases(source: Connection, copy: Connection, ids: Collection[int]) -> None:
    still_open = [row for row in _select(source, cases.c.id, ids) if row.status == OPEN]
    newest = {row.id: row.alert_seq for row in still_open}
    # An event that came after its case was read is taken with the next change.
    told = [
        row
        for row in _select(source, events.c.case_id, newest)
        if row.seq <= newest[row.case_id] or row.msg_type in ANSWERS
    ]
    _put(copy, cases, still_open)
    for key in _CASE_KEYS:
        _put(copy, key.table, told if key.table is events else _select(source, key, newest))
    _put(copy, journal, _select(source, journal.c.id, {row.receipt_id for row in told}))


@cache
def _as_stored(table: sa.Table) -> sa.Select[Any]:
    """The values stay as the driver gives them, since converting them twice costs more than the query."""
    columns: list[Any] = [sa.type_coerce(each, sa.types.NULLTYPE).label(each.name) for each in table.columns]
    return sa.select(*columns)


def _select(source: Connection, key: sa.Column[Any], values: Collection[Any]) -> list[Any]:
    queries = (_as_stored(key.table).where(among(source, key, part)) for part in chunks(list(values)))
    return [row for query in queries for row in source.execute(query).all()]


def _put(copy: Connection, table: sa.Table, rows: Sequence[Any]) -> None:
    if not rows:
        return
    statement, times = _insertion(table)
    values = [list(row) for row in rows]
    for row in values:
        for at in times:
            if isinstance(row[at], datetime):
                # SQLAlchemy writes a time so on SQLite, where times are compared as text.
                row[at] = row[at].isoformat(" ", "microseconds")
    copy.exec_driver_sql(statement, [tuple(row) for row in values])


@cache
def _insertion(table: sa.Table) -> tuple[str, list[int]]:
    """The statement, and the places of the times among its values."""
    names, marks = ", ".join(f'"{each.name}"' for each in table.columns), ", ".join("?" * len(table.columns))
    times = [at for at, column in enumerate(table.columns) if isinstance(column.type, Time)]
    return f"INSERT OR REPLACE INTO {table.name} ({names}) VALUES ({marks})", times
