"""Converting between rows and domain values."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from typing import Any, Generic, TypeVar

import sqlalchemy as sa
from pydantic import TypeAdapter, ValidationError

T = TypeVar("T")
U = TypeVar("U")

# SQL Server takes about 2100 parameters in a statement.
_CHUNK = 1000
_TEXTS, _NUMBERS = sa.ARRAY(sa.Text()), sa.ARRAY(sa.BigInteger())


class Json(Generic[T]):
    """A domain value in a text column. Defaults are left out, so a default must never change.

    A field that has been renamed keeps its stored key as the `alias` in its metadata.
    """

    def __init__(self, kind: type[T], *, complete: bool = False) -> None:
        """`complete` is for a type with a default that varies, such as the time."""
        self._adapter, self._compact = TypeAdapter(kind), not complete

    def dump(self, value: T) -> str:
        return self._adapter.dump_json(value, exclude_defaults=self._compact, by_alias=True).decode()

    def load(self, text: str | bytes) -> T:
        return self._adapter.validate_json(text)

    def load_or(self, text: str | bytes, otherwise: U) -> T | U:
        """Gives `otherwise` for damaged text, which must not hide the row or the case that it belongs to."""
        try:
            return self.load(text)
        except ValidationError:
            return otherwise

    def load_exactly(self, text: str | bytes) -> T | None:
        """None where `load` would fail, or would drop a key that it does not know."""
        try:
            return self._adapter.validate_json(text, extra="forbid")
        except ValidationError:
            return None


def columns_of(kind: Any, table: sa.Table) -> list[sa.Column[Any]]:
    """The table's columns that the dataclass has fields for."""
    return [table.c[field.name] for field in fields(kind) if field.name in table.c]


def values_of(value: object, columns: Sequence[sa.Column[Any]]) -> dict[str, Any]:
    return {column.name: getattr(value, column.name) for column in columns}


def without_unused(rows: list[dict[str, Any]], names: Iterable[str]) -> list[dict[str, Any]]:
    """Rows to insert, less those of the named columns that are NULL in all of them.

    SQL Server counts a NULL among the parameters that fit in one round trip.
    """
    unused = [name for name in names if all(row[name] is None for row in rows)]
    for row in rows:
        for name in unused:
            del row[name]
    return rows


def chunks(values: Sequence[T]) -> Iterator[Sequence[T]]:
    for start in range(0, len(values), _CHUNK):
        yield values[start : start + _CHUNK]


def containing(column: sa.ColumnElement[str], text: str) -> sa.ColumnElement[bool]:
    """LIKE, with the text taken literally. On SQL Server a bracket is special too."""
    escaped = "".join(f"!{character}" if character in "!%_[" else character for character in text)
    return column.like(f"%{escaped}%", escape="!")


def bare(column: sa.Column[T]) -> sa.ColumnClause[T]:
    """The column without its table's name, for an UPDATE that may set a NULL.

    Babelfish fails a qualified name where a client asks it for the type of a NULL.
    """
    return sa.column(column.name, column.type)


def among(connection: sa.Connection, column: sa.Column[Any], values: Iterable[Any]) -> sa.ColumnElement[bool]:
    """IN. PostgreSQL gets the values as one array, since hundreds of parameters are slow to put together."""
    if connection.dialect.name != "postgresql":
        return column.in_(list(values))
    kind = _TEXTS if column.type.python_type is str else _NUMBERS
    return column == sa.any_(sa.bindparam(None, list(values), type_=kind))
