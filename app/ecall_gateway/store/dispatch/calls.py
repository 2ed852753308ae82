"""Voice calls."""

from collections.abc import Collection, Sequence
from datetime import datetime

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.dispatch.call import Call
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import columns_of, values_of
from ecall_gateway.store.tables import calls

_COLUMNS = columns_of(Call, calls)
_SELECT = sa.select(*_COLUMNS)


def add(connection: Connection, call: Call) -> None:
    connection.execute(calls.insert(), values_of(call, _COLUMNS))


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
    return Call(*row) if row else None


def at(connection: Connection, moment: datetime) -> list[Call]:
    return [Call(*row) for row in connection.execute(_SELECT.where(calls.c.at == moment)).all()]


def stored(connection: Connection, call: Call) -> Call | None:
    """Whatever its id, which may be provisional."""
    return next((each for each in at(connection, call.at) if each.is_same(call)), None)


def unlinked(
    connection: Connection, since: datetime, sids: Collection[str], numbers: Collection[str]
) -> list[Call]:
    clue = sa.or_(calls.c.sid.in_(sids), calls.c.caller.in_(numbers))
    query = _SELECT.where(calls.c.at >= since, calls.c.case_id.is_(None), clue).order_by(calls.c.id)
    return [Call(*row) for row in connection.execute(query).all()]


def latest_from(connection: Connection, numbers: Collection[str], since: datetime) -> Call | None:
    query = _SELECT.where(calls.c.caller.in_(numbers), calls.c.at >= since).order_by(calls.c.id.desc())
    row = connection.execute(query.limit(1)).first()
    return Call(*row) if row else None


def of_case(connection: Connection, case: Case, since: datetime, until: datetime) -> list[Call]:
    """Those linked to it, and those meanwhile that named its SID or came from its vehicle."""
    clues = ((calls.c.sid, case.facts.sid), (calls.c.caller, case.facts.vehicle_number))
    fits = sa.or_(sa.false(), *(column == value for column, value in clues if value))
    is_ours = (calls.c.case_id == case.id) | (calls.c.case_id.is_(None) & (calls.c.at <= until) & fits)
    query = _SELECT.where(calls.c.at >= since, is_ours).order_by(calls.c.id)
    return [Call(*row) for row in connection.execute(query).all()]
