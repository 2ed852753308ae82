"""The commands that a console inserts, and their results."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain import clock
from ecall_gateway.domain.dispatch.command import Command
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import bare, columns_of
from ecall_gateway.store.tables import console_commands

_IS_PENDING = console_commands.c.finished_at.is_(None)
_PENDING = sa.select(*columns_of(Command, console_commands)).where(_IS_PENDING)
# The case or the call has these once the command is done, and erasure finds them there.
_PERSONAL = dict.fromkeys(("text", "caller", "sid", "reference", "person"))


def pending(connection: Connection, limit: int) -> list[Command]:
    """In the order of insertion."""
    rows: Sequence[Any] = connection.execute(_first_pending(limit)).all()
    return [Command(*row) for row in rows]


@cache
def _first_pending(limit: int) -> sa.Select[Any]:
    return _PENDING.order_by(console_commands.c.number).limit(limit)


def is_pending(connection: Connection, command: Command) -> bool:
    query = sa.select(console_commands.c.id).where(console_commands.c.number == command.number, _IS_PENDING)
    return bool(connection.scalar(query) == command.id)


def finish(connection: Connection, command: Command, error: str | None = None, **result: int | None) -> None:
    """The result is the `case_id` and the `call_id` that the command came to."""
    values = {"finished_at": clock.now(), "error": error and printable(clip(error, 1000))}
    update = console_commands.update().where(bare(console_commands.c.number) == command.number)
    connection.execute(update.values(**_PERSONAL, **values, **result))
