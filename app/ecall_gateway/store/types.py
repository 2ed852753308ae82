"""Column types that behave alike on SQL Server, PostgreSQL and SQLite.

Migrations use these too, so what they render must never change: add a type instead.
"""

from collections.abc import Callable
from datetime import MAXYEAR, MINYEAR, UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import mssql
from sqlalchemy.types import TypeEngine

# Named outright, because offline scripts would otherwise get the obsolete NTEXT and IMAGE.
Text = sa.UnicodeText().with_variant(mssql.NVARCHAR(None), "mssql")
Bytes = sa.LargeBinary().with_variant(mssql.VARBINARY("max"), "mssql")  # type: ignore[no-untyped-call]
# SQLite numbers rows by itself only for a key spelt INTEGER, which there has 64 bits anyway.
Number = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def Key(length: int) -> TypeEngine[str]:
    """Text that is compared. SQL Server's usual collation would make "abc" and "ABC" one key."""
    return (
        sa.Unicode(length)
        .with_variant(mssql.NVARCHAR(length, collation="Latin1_General_100_BIN2"), "mssql")
        .with_variant(sa.Unicode(length, collation="C"), "postgresql")
    )


# A time that Python cannot hold or convert is read as this one, so that its row hides no other.
IMPOSSIBLE_TIME = datetime.fromtimestamp(0, UTC)


class Time(sa.TypeDecorator[datetime]):
    """UTC, stored without an offset so that any client can read it."""

    impl = sa.DateTime
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> TypeEngine[datetime]:
        kind = mssql.DATETIME2(precision=6) if dialect.name == "mssql" else sa.DateTime()  # type: ignore[no-untyped-call]
        return dialect.type_descriptor(kind)

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and (value.replace(tzinfo=UTC) if MINYEAR < value.year < MAXYEAR else IMPOSSIBLE_TIME)

    def result_processor(self, dialect: sa.Dialect, coltype: object) -> Callable[[Any], datetime | None]:
        def read(value: Any) -> datetime | None:
            try:
                # SQLite gives text, and so does PostgreSQL for a time such as "infinity".
                time = (
                    value if value is None or isinstance(value, datetime) else datetime.fromisoformat(value)
                )
            except (TypeError, ValueError):
                return IMPOSSIBLE_TIME
            return self.process_result_value(time, dialect)

        return read
