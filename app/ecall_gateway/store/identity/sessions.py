"""Sessions that were ended before their tokens expire: in the database, and first on this node's disk."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import sqlalchemy as sa

from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.fs.files import write_durably
from ecall_gateway.store.tables import ended_sessions

_IDS = sa.select(ended_sessions.c.id).order_by(ended_sessions.c.id)


def ended(connection: Connection) -> tuple[str, ...]:
    return tuple(connection.scalars(_IDS).all())


def end(connection: Connection, session_id: str, expires_at: datetime, now: datetime) -> None:
    gone = (ended_sessions.c.expires_at < now) | (ended_sessions.c.id == session_id)
    connection.execute(ended_sessions.delete().where(gone))
    connection.execute(ended_sessions.insert(), {"id": session_id, "expires_at": expires_at})


class EndedHere:
    """Every worker sees these at once, and also in an outage."""

    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "ended-sessions"

    def __contains__(self, session_id: str) -> bool:
        return (self._folder / session_id).exists()

    def add(self, session_id: str, expires_at: datetime) -> None:
        self._folder.mkdir(mode=0o700, exist_ok=True)
        write_durably(self._folder / session_id, str(int(expires_at.timestamp())).encode())

    def items(self) -> dict[str, datetime]:
        found = {}
        for path in self._folder.glob("[0-9a-f]*"):
            with suppress(OSError, ValueError):
                found[path.name] = datetime.fromtimestamp(int(path.read_text()), UTC)
        return found

    def remove(self, session_id: str) -> None:
        (self._folder / session_id).unlink(missing_ok=True)
