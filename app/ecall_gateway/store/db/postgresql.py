"""What PostgreSQL's driver needs to be told, and inserting into several tables in one statement."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import sqlalchemy as sa
from psycopg.abc import Buffer
from psycopg.adapt import Loader
from pydantic_core import to_json
from sqlalchemy.dialects import postgresql

from ecall_gateway.store.types import Time

_DIALECT = postgresql.dialect()  # type: ignore[no-untyped-call]


class _AnyTime(Loader):
    def load(self, data: Buffer) -> datetime | str:
        text = str(data, "ascii")
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            return text


def read_any_time(connection: Any, _record: object) -> None:
    """The driver would fail a whole query for one row whose time is "infinity", or before the year 1."""
    connection.adapters.register_loader("timestamp", _AnyTime)


def insert_together(
    connection: sa.Connection, inserts: Sequence[tuple[sa.Table, Sequence[dict[str, Any]]]]
) -> None:
    """Each table's rows travel as one JSON value. The driver would spend longer on them than the server."""
    shapes = tuple((table, tuple(rows[0])) for table, rows in inserts)
    documents = (_as_json(rows, *_fields(*shape)) for shape, (_, rows) in zip(shapes, inserts, strict=True))
    connection.exec_driver_sql(_statement(shapes), tuple(documents))


def _as_json(rows: Sequence[dict[str, Any]], names: list[str], times: list[str], binary: list[str]) -> str:
    documents = [{name: row[name] for name in names} for row in rows]
    for each in documents:
        # The server would drop a time's offset, and not apply it.
        each |= {name: each[name].astimezone(UTC) for name in times if each[name] is not None}
        each |= {name: "\\x" + each[name].hex() for name in binary if each[name] is not None}
    return to_json(documents, inf_nan_mode="strings").decode()


@lru_cache(maxsize=256)
def _fields(table: sa.Table, columns: tuple[str, ...]) -> tuple[list[str], list[str], list[str]]:
    """All the names, those of times, and those of bytes."""
    # SQLAlchemy's names are of a class of its own, which is slow to be written as JSON.
    names = [str.__str__(each) for each in columns]
    times, binary = (
        [n for n in names if isinstance(table.c[n].type, kind)] for kind in (Time, sa.LargeBinary)
    )
    return names, times, binary


@lru_cache(maxsize=256)
def _statement(shapes: tuple[tuple[sa.Table, tuple[str, ...]], ...]) -> str:
    quote, inserts = _DIALECT.identifier_preparer.quote, []
    for table, names in shapes:
        columns = ", ".join(map(quote, names))
        typed = ", ".join(f"{quote(name)} {table.c[name].type.compile(_DIALECT)}" for name in names)
        inserts.append(
            f"INSERT INTO {quote(table.name)} ({columns})"
            f" SELECT {columns} FROM json_to_recordset(%s::json) AS given({typed})"
        )
    *earlier, last = inserts
    parts = ", ".join(f"part{number} AS ({each})" for number, each in enumerate(earlier))
    return f"WITH {parts} {last}" if earlier else last
