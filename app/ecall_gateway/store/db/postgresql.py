"""What PostgreSQL's driver needs to be told."""

from datetime import datetime
from typing import Any

from psycopg.abc import Buffer
from psycopg.adapt import Loader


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
