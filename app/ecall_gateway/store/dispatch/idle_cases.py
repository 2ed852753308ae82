"""The open cases to which nothing has happened since some time."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.audit import AUTOMATIC
from ecall_gateway.domain.crash.case import OPEN
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import containing
from ecall_gateway.store.tables import actions, cases

# A case that was sent as real in onboarding may be real. Release 0.1.0 noted only that it was in onboarding.
_NOT_HELD_BACK = (cases.c.held_back == sa.false()) | (
    cases.c.held_back.is_(None) & ~containing(cases.c.knowledge, '"onboarding"')
)


def _idle(since: datetime) -> sa.Select[Any]:
    was_handled = sa.exists().where(actions.c.case_id == cases.c.id, actions.c.at >= since)
    return sa.select(cases.c.id).where(
        cases.c.status == OPEN, cases.c.updated_at < since, ~was_handled, _NOT_HELD_BACK
    )


def find(connection: Connection, since: datetime, limit: int, *, sounding_too: bool) -> Sequence[int]:
    """Oldest first."""
    query = _idle(since) if sounding_too else _idle(since).where(cases.c.alerting_since.is_(None))
    return connection.scalars(query.order_by(cases.c.id).limit(limit)).all()


def find_tests(connection: Connection, since: datetime, limit: int) -> Sequence[int]:
    query = _idle(since).where(cases.c.test == sa.true())
    return connection.scalars(query.order_by(cases.c.id).limit(limit)).all()


def is_idle(connection: Connection, case_id: int, since: datetime) -> bool:
    return connection.scalar(_idle(since).where(cases.c.id == case_id)) is not None


def staff_acted(connection: Connection, since: datetime) -> bool:
    """It looks at the newest actions alone, since no index has their times."""
    newest = sa.select(actions.c.actor, actions.c.at).order_by(actions.c.seq.desc()).limit(1000)
    return any(
        not row.actor.startswith(AUTOMATIC) and row.at >= since for row in connection.execute(newest).all()
    )
