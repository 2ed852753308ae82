"""Who has a desk open, and the cases that they own."""

from collections.abc import Collection, Sequence
from datetime import datetime

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import OPEN
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.tables import cases, desks

_IS_A_DESKS = (cases.c.status == OPEN, cases.c.owner.is_not(None), cases.c.owner_has_desk == sa.true())


def note(connection: Connection, names: Collection[str], at: datetime) -> None:
    forget(connection, names)
    connection.execute(desks.insert(), [{"name": name, "seen_at": at} for name in names])


def forget(connection: Connection, names: Collection[str]) -> None:
    connection.execute(desks.delete().where(desks.c.name.in_(names)))


def last_seen(connection: Connection) -> dict[str, datetime]:
    return {row.name: row.seen_at for row in connection.execute(desks.select()).all()}


def owners(connection: Connection) -> Sequence[str]:
    return connection.scalars(sa.select(cases.c.owner).where(*_IS_A_DESKS).distinct()).all()


def cases_of(connection: Connection, owner: str) -> Sequence[int]:
    return connection.scalars(sa.select(cases.c.id).where(*_IS_A_DESKS, cases.c.owner == owner)).all()
