"""The subscriber register, in layers.

An import writes its rows under its own id, where no look-up sees them, and one small update then
makes them all count. So a load never holds a long lock, and one that is killed leaves nothing behind
that matters. For each carrier and number the newest row wins; a full file hides all that is older.
"""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from ecall_gateway.domain.locating.location import Address
from ecall_gateway.domain.locating.register import FULL, LOADED, LOADING, Import, Record
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.tables import imports, subscribers

ADDRESS = Json(Address)
LIVE = 0

# (number, operator code, the address as JSON or None)
Row = tuple[str, str, str | None]

_own, _later = imports.alias("own"), imports.alias("later")
_COUNTS = sa.or_(
    subscribers.c.layer == LIVE, sa.exists().where(_own.c.id == subscribers.c.layer, _own.c.state == LOADED)
)
_REPLACED = sa.exists().where(
    _later.c.account == subscribers.c.account,
    _later.c.kind == FULL,
    _later.c.state == LOADED,
    _later.c.as_of >= subscribers.c.as_of,
    sa.or_(
        _later.c.as_of > subscribers.c.as_of,
        sa.and_(_later.c.id > subscribers.c.layer, subscribers.c.layer != LIVE),
    ),
)


class Entry(NamedTuple):
    number: str
    account: str
    operator_code: str
    layer: int
    as_of: datetime
    address: str | None

    @property
    def age(self) -> tuple[datetime, bool, int]:
        return self.as_of, self.layer == LIVE, self.layer


def _visible(connection: Connection, *where: sa.ColumnElement[bool]) -> list[Entry]:
    """Oldest first. One statement, so that it sees an import whole or not at all."""
    rows = connection.execute(subscribers.select().where(*where, _COUNTS, ~_REPLACED)).all()
    return sorted((Entry(*row) for row in rows), key=lambda entry: entry.age)


def _winners(entries: list[Entry]) -> dict[tuple[str, ...], Entry]:
    return {entry[:3]: entry for entry in entries}


def holders(connection: Connection, numbers: Collection[str]) -> list[tuple[Entry, Address]]:
    """Newest first: on porting day, two carriers hold one number."""
    winners = _winners(_visible(connection, subscribers.c.number.in_(numbers))).values()
    newest_first = sorted(winners, key=lambda entry: entry.age, reverse=True)
    return [(entry, ADDRESS.load(entry.address)) for entry in newest_first if entry.address is not None]


def change_live(connection: Connection, account: str, record: Record, at: datetime) -> None:
    own = (
        subscribers.c.number == record.number,
        subscribers.c.account == account,
        subscribers.c.operator_code == record.operator_code,
    )
    entries = _visible(connection, *own)
    newest_file = max((entry.as_of for entry in entries if entry.layer != LIVE), default=at)
    # A file dated in the future must not block live changes; a change from the spool may be outdated.
    at = max(at, newest_file)
    if any(entry.layer == LIVE and entry.as_of > at for entry in entries):
        return
    connection.execute(subscribers.delete().where(*own, subscribers.c.layer == LIVE))
    _insert(
        connection,
        account,
        LIVE,
        at,
        [(record.number, record.operator_code, ADDRESS.dump(record.address) if record.address else None)],
    )


def add_rows(connection: Connection, job: Import, rows: Iterable[Row]) -> None:
    _insert(connection, job.account, job.id, job.as_of, rows)


def _insert(connection: Connection, account: str, layer: int, as_of: datetime, rows: Iterable[Row]) -> None:
    shared = {"account": account, "layer": layer, "as_of": as_of}
    connection.execute(
        subscribers.insert(),
        [
            {"number": number, "operator_code": code, "address": address, **shared}
            for number, code, address in rows
        ],
    )


def rows_of(
    connection: Connection, layer: int, after: str, limit: int
) -> Sequence[sa.Row[str, str, str | None]]:
    """A page of a layer in the order of numbers. It never ends amid one number's rows."""
    numbers = sa.select(subscribers.c.number).where(
        subscribers.c.layer == layer, subscribers.c.number > after
    )
    page = connection.scalars(numbers.order_by(subscribers.c.number).limit(limit)).all()
    if not page:
        return []
    query = sa.select(subscribers.c.number, subscribers.c.operator_code, subscribers.c.address)
    query = query.where(subscribers.c.layer == layer, subscribers.c.number.between(page[0], page[-1]))
    return connection.execute(query.order_by(subscribers.c.number, subscribers.c.operator_code)).all()


def layers(connection: Connection, account: str, *, replaced: bool) -> list[int]:
    """The carrier's imports that still have rows: those that count, or those that never will again."""
    newer_full = sa.exists().where(
        _later.c.account == imports.c.account,
        _later.c.kind == FULL,
        _later.c.state == LOADED,
        sa.or_(
            _later.c.as_of > imports.c.as_of,
            sa.and_(_later.c.as_of == imports.c.as_of, _later.c.id > imports.c.id),
        ),
    )
    dead = sa.or_(imports.c.state.not_in((LOADED, LOADING)), newer_full)
    query = sa.select(imports.c.id).where(
        imports.c.account == account, sa.exists().where(subscribers.c.layer == imports.c.id)
    )
    return list(connection.scalars(query.where(dead if replaced else ~dead)))


def drop_rows(connection: Connection, layer: int, limit: int) -> bool:
    """Delete some of a layer; false once it is empty."""
    own = subscribers.c.layer == layer
    numbers = connection.scalars(
        sa.select(subscribers.c.number).where(own).order_by(subscribers.c.number).limit(limit)
    ).all()
    if numbers:
        connection.execute(subscribers.delete().where(own, subscribers.c.number <= numbers[-1]))
    return bool(numbers)


def drop_outdated(connection: Connection, job: Import, numbers: Sequence[str]) -> int:
    """Delete the rows that newer ones hide. Returns how many of them were the import's own."""
    entries = _visible(connection, subscribers.c.number.in_(numbers), subscribers.c.account == job.account)
    winners = _winners(entries)
    losers: dict[tuple[int, str], list[str]] = {}
    for entry in entries:
        if winners[entry[:3]] is not entry:
            losers.setdefault((entry.layer, entry.operator_code), []).append(entry.number)
    for (layer, code), lost in losers.items():
        own = (
            subscribers.c.layer == layer,
            subscribers.c.account == job.account,
            subscribers.c.operator_code == code,
        )
        connection.execute(subscribers.delete().where(*own, subscribers.c.number.in_(lost)))
    return sum(len(lost) for (layer, _), lost in losers.items() if layer == job.id)


def has_live_rows(connection: Connection, account: str) -> bool:
    query = sa.select(subscribers.c.number).where(
        subscribers.c.layer == LIVE, subscribers.c.account == account
    )
    return connection.execute(query.limit(1)).first() is not None
