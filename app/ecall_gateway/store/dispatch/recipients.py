"""The recipients, and a console node's copy of their names and numbers for an outage."""

from contextlib import suppress
from pathlib import Path

from ecall_gateway.domain.dispatch.recipient import Recipient
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.fs.files import write_whole
from ecall_gateway.store.tables import recipients

_RECIPIENT, _COPY = Json(Recipient), Json(list[Recipient])
_FILE = "recipients.json"


def everyone(connection: Connection) -> list[Recipient]:
    """One whose row is damaged can still be telephoned."""
    rows = connection.execute(recipients.select().order_by(recipients.c.name)).all()
    return [_RECIPIENT.load_or(row.content, Recipient(row.name, row.telephone)) for row in rows]


def save(connection: Connection, recipient: Recipient) -> None:
    remove(connection, recipient.name)
    plain = {
        "telephone": recipient.telephone,
        "counties": "; ".join(recipient.counties),
        "format": recipient.format,
    }
    connection.execute(
        recipients.insert(), {"name": recipient.name, "content": _RECIPIENT.dump(recipient), **plain}
    )


def remove(connection: Connection, name: str) -> None:
    connection.execute(recipients.delete().where(recipients.c.name == name))


def copied(folder: Path) -> list[Recipient]:
    with suppress(OSError):
        return _COPY.load_or((folder / _FILE).read_bytes(), [])
    return []


def keep_copy(folder: Path, listed: list[Recipient]) -> None:
    """The copy has no address and no secret. A full disk must not hold up a delivery."""
    public = [Recipient(each.name, each.telephone, each.counties, each.format) for each in listed]
    if public != copied(folder):
        with suppress(OSError):
            write_whole(folder / _FILE, _COPY.dump(public).encode())
