"""Voice calls."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.dispatch.call import JOINS_THOUGH_ENDED, LONGEST_WAIT, Call, CallNote
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import Json, bare, columns_of, values_of
from ecall_gateway.store.tables import calls

_COLUMNS = columns_of(Call, calls)
_SELECT = sa.select(*_COLUMNS)
_NOTES = Json(tuple[CallNote, ...])
_MOST_WAITING = 200


def _call(row: Any) -> Call:
    notes = _NOTES.load_or(row.notes, ()) if row.notes else ()
    return Call(**row._asdict() | {"waiting": bool(row.waiting), "notes": notes})


def _row(call: Call) -> dict[str, Any]:
    return values_of(call, _COLUMNS) | {"notes": _NOTES.dump(call.notes) if call.notes else None}


def add(connection: Connection, call: Call) -> None:
    connection.execute(calls.insert(), _row(call))


def save(connection: Connection, call: Call) -> None:
    values = {name: value for name, value in _row(call).items() if name != "id"}
    connection.execute(calls.update().where(bare(calls.c.id) == call.id).values(values))


def waiting_with(connection: Connection, overlay: PendingOverlay) -> list[Call]:
    """The calls that wait for their data, oldest first."""
    query = _SELECT.where(calls.c.waiting == sa.true()).order_by(calls.c.id.desc()).limit(_MOST_WAITING)
    found = {row.id: _call(row) for row in connection.execute(query).all()} | overlay.calls
    since = clock.now() - LONGEST_WAIT
    # An older release links a call without ending its wait.
    return sorted(
        (c for c in found.values() if c.waiting and not c.case_id and c.at >= since), key=lambda c: c.at
    )


def without_a_case(connection: Connection, overlay: PendingOverlay) -> list[Call]:
    """The calls that wait, and those that were ended lately."""
    since = clock.now() - JOINS_THOUGH_ENDED
    query = _SELECT.where(calls.c.at >= since, calls.c.outcome.is_not(None), calls.c.case_id.is_(None))
    found = {row.id: _call(row) for row in connection.execute(query).all()} | overlay.calls
    return [*waiting_with(connection, overlay), *(c for c in found.values() if c.outcome and not c.case_id)]


def note_match(connection: Connection, call_id: int, case_id: int | None) -> None:
    connection.execute(calls.update().where(calls.c.id == call_id).values(matched_case_id=case_id or 0))


def never_matched(connection: Connection, ids: Sequence[int]) -> Sequence[int]:
    query = sa.select(calls.c.id).where(calls.c.id.in_(ids), calls.c.matched_case_id.is_(None))
    return connection.scalars(query).all()


def ids_below(connection: Connection, before: int | None, limit: int) -> Sequence[int]:
    """Newest first."""
    query = sa.select(calls.c.id).order_by(calls.c.id.desc()).limit(limit)
    return connection.scalars(query if before is None else query.where(calls.c.id < before)).all()


def link(connection: Connection, call_id: int, case_id: int, actor: str, at: datetime) -> None:
    connection.execute(
        calls.update().where(calls.c.id == call_id).values(case_id=case_id, linked_by=actor, linked_at=at)
    )


def get(connection: Connection, call_id: int) -> Call | None:
    row = connection.execute(_SELECT.where(calls.c.id == call_id)).first()
    return _call(row) if row else None


def at(connection: Connection, moment: datetime) -> list[Call]:
    return [_call(row) for row in connection.execute(_SELECT.where(calls.c.at == moment)).all()]


def stored(connection: Connection, call: Call) -> Call | None:
    """Whatever its id, which may be provisional."""
    return next((each for each in at(connection, call.at) if each.is_same(call)), None)


def unlinked(
    connection: Connection, since: datetime, sids: Collection[str], numbers: Collection[str]
) -> list[Call]:
    clue = sa.or_(calls.c.sid.in_(sids), calls.c.caller.in_(numbers))
    query = _SELECT.where(calls.c.at >= since, calls.c.case_id.is_(None), clue).order_by(calls.c.id)
    return [_call(row) for row in connection.execute(query).all()]


def latest_from(connection: Connection, numbers: Collection[str], since: datetime) -> Call | None:
    query = _SELECT.where(calls.c.caller.in_(numbers), calls.c.at >= since).order_by(calls.c.id.desc())
    row = connection.execute(query.limit(1)).first()
    return _call(row) if row else None


def of_case(connection: Connection, case: Case, since: datetime, until: datetime) -> list[Call]:
    """Those linked to it, and those meanwhile that named its SID or came from its vehicle."""
    clues = ((calls.c.sid, case.facts.sid), (calls.c.caller, case.facts.vehicle_number))
    fits = sa.or_(sa.false(), *(column == value for column, value in clues if value))
    is_ours = (calls.c.case_id == case.id) | (calls.c.case_id.is_(None) & (calls.c.at <= until) & fits)
    query = _SELECT.where(calls.c.at >= since, is_ours).order_by(calls.c.id)
    return [_call(row) for row in connection.execute(query).all()]
