"""The connection to SQL Server: pyodbc's, with transactions, parameters and round trips taken in hand.

Left to itself the driver begins a new transaction when the server has undone one, so half of a write can
be committed. Here it runs in autocommit, a transaction is begun and committed in so many words, and every
write first checks that it is still inside it.

The store avoids SQL Server's other pitfalls like this:

- pyodbc asks for the type of each NULL, and declares text by its length. So every parameter is declared by
  its column: nothing is described, and plans are reused.
- An event, or a batch of up to 30 plain inserts, takes four round trips while the counter is locked: lock,
  find the cases, write, commit. It takes one more from the spool, one while a call waits for its data, and
  one for every further 2,100 parameters. Lists go in chunks of 1,000.
- A commit that lost its connection may have succeeded, so the receipt id is looked up before a repeat.
- Keys fit the width of an index, and there is no nullable unique column. Schema tests hold both.
- Text is trimmed, since trailing spaces are ignored, and its length is counted in UTF-16 units.
- Types are named outright and `LongAsMax` is on, or long values would be NTEXT and IMAGE.
- No statement uses OUTPUT, which fails on a table with a trigger. A bracket in LIKE is escaped.
- ODBC's pooling and NOCOUNT are off, and results are fetched whole, since only one can be open.
"""

import random
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pyodbc
import sqlalchemy as sa

from ecall_gateway.store.types import Time

# ODBC's type, size and scale.
Declared = tuple[int, int, int]

_SHORT_TEXT, _LONG_TEXT = (pyodbc.SQL_WVARCHAR, 4000, 0), (pyodbc.SQL_WVARCHAR, 0, 0)
_BY_PYTHON_TYPE: dict[type, Declared] = {
    str: _SHORT_TEXT,
    bytes: (pyodbc.SQL_VARBINARY, 0, 0),
    bool: (pyodbc.SQL_BIT, 0, 0),
    int: (pyodbc.SQL_BIGINT, 0, 0),
    float: (pyodbc.SQL_DOUBLE, 0, 0),
    datetime: (pyodbc.SQL_TYPE_TIMESTAMP, 26, 6),
}
# The server takes 2100, of which its own procedure uses a few.
_MOST_PARAMETERS = 2090
_BEGIN = "BEGIN TRANSACTION"
_STILL_INSIDE = "IF @@TRANCOUNT = 0 THROW 50000, 'The server has undone the transaction.', 1"
_DEADLOCK, _READ_ATTEMPTS = "40001", 4
# After a time-out the driver waits twice for the server to confirm it, this long each time.
_CONFIRMATION_SECONDS = 1


@dataclass(frozen=True, slots=True)
class _Statement:
    sql: str
    values: Sequence[object] = ()
    declared: Sequence[Declared] = ()

    @property
    def writes(self) -> bool:
        return self.sql.lstrip().startswith(("INSERT", "UPDATE", "DELETE"))


@dataclass(slots=True)
class _Result:
    description: Any = None
    rows: Sequence[Any] = ()
    rowcount: int = -1


class Session:
    """A DB-API connection."""

    def __init__(self, connection: Any, timeout: int) -> None:
        self._connection = connection
        # A long value would otherwise be streamed, which takes a round trip more.
        connection.maxwrite = 2**30
        connection.timeout = max(1, timeout - 2 * _CONFIRMATION_SECONDS)
        # Kept, and apart: releasing a prepared statement is a round trip, but replacing it is not.
        self._prepared, self._direct = connection.cursor(), connection.cursor()
        connection.timeout = _CONFIRMATION_SECONDS
        self._waiting: list[_Statement] = []
        self._wanted = self._begun = False
        # While set, writes wait to travel with the next query, or the commit, and give no row count.
        self.pipelined = False
        self._send([_Statement(f"SET LOCK_TIMEOUT {timeout * 500}; SET XACT_ABORT ON; SET NOCOUNT OFF")])

    def __getattr__(self, name: str) -> Any:
        return getattr(self._connection, name)

    def cursor(self) -> "_Cursor":
        return _Cursor(self)

    def begin(self) -> None:
        self._wanted = True

    def commit(self) -> None:
        try:
            self._flush()
            if self._begun:
                # An error, if the transaction that was begun is gone.
                self._send([_Statement("COMMIT TRANSACTION")])
        except pyodbc.Error as error:
            if error.args[0] == _DEADLOCK:
                self.rollback()
            raise
        self._wanted = self._begun = False

    def rollback(self) -> None:
        begun, self._waiting = self._begun, []
        self._wanted = self._begun = False
        if begun:
            self._send([_Statement("IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION")])

    def close(self) -> None:
        self._connection.close()

    def execute(self, statement: _Statement) -> _Result:
        if not self._wanted:
            return self._read(statement)
        # CREATE VIEW must be alone in its batch, and a row count must be the statement's own.
        alone = not self.pipelined or not (statement.writes or statement.sql.startswith("SELECT"))
        if alone or sum(len(each.values) for each in (*self._waiting, statement)) > _MOST_PARAMETERS:
            self._flush()
        self._waiting.append(statement)
        return self._flush() if alone or not statement.writes else _Result()

    def _read(self, statement: _Statement) -> _Result:
        for attempt in range(1, _READ_ATTEMPTS):
            try:
                return self._send([statement])
            except pyodbc.Error as error:
                if error.args[0] != _DEADLOCK:
                    raise
                time.sleep(random.uniform(0, 0.02 * attempt))
        return self._send([statement])

    def _flush(self) -> _Result:
        batch, self._waiting = self._waiting, []
        if not batch:
            return _Result()
        if any(each.writes for each in batch):
            batch.insert(0, _Statement(_STILL_INSIDE))
        if not self._begun:
            self._begun = True
            # With parameters a batch runs as a procedure, which must leave no transaction open.
            if batch[0].sql == _STILL_INSIDE and not any(each.values for each in batch):
                batch[0] = _Statement(_BEGIN)
            else:
                self._send([_Statement(_BEGIN)])
        return self._send(batch)

    def _send(self, batch: Sequence[_Statement]) -> _Result:
        # For None, pyodbc asks the server for the type, even if it was declared, and ignores its errors.
        values = [pyodbc.BinaryNull if value is None else value for each in batch for value in each.values]
        cursor = self._prepared if values else self._direct
        if values:
            cursor.setinputsizes([declared for each in batch for declared in each.declared])
        cursor.execute(";\n".join(each.sql for each in batch), values)
        result = _Result()
        # To the end, since an error stays hidden behind the results before it.
        while True:
            if cursor.description:
                result.description, result.rows = cursor.description, cursor.fetchall()
            elif cursor.rowcount >= 0:
                result.rowcount = cursor.rowcount
            if not cursor.nextset():
                return result


class _Cursor:
    """As much of a DB-API cursor as SQLAlchemy uses."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._declared: Sequence[Any] = ()
        self._rows: list[Any] = []
        self.description: Any = None
        self.rowcount = -1

    def setinputsizes(self, declared: Sequence[Any]) -> None:
        self._declared = declared

    def execute(self, sql: str, values: Sequence[object] = ()) -> None:
        given = self._declared if len(self._declared) == len(values) else [None] * len(values)
        result = self._session.execute(_Statement(sql, values, list(map(_fitting, given, values))))
        self.description, self._rows, self.rowcount = result.description, list(result.rows), result.rowcount

    def executemany(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        for values in rows:
            self.execute(sql, values)

    def fetchone(self) -> Any:
        return self._rows.pop(0) if self._rows else None

    def fetchmany(self, size: int = 1) -> list[Any]:
        taken, self._rows = self._rows[:size], self._rows[size:]
        return taken

    def fetchall(self) -> list[Any]:
        return self.fetchmany(len(self._rows))

    def close(self) -> None:
        self._rows = []


def _fitting(declared: Any, value: object) -> Declared:
    """By the column where it is known: a statement that is always declared alike has its plan reused."""
    if not declared or declared[1] is None:
        declared = _BY_PYTHON_TYPE.get(type(value), _SHORT_TEXT)
    too_long = (
        declared == _SHORT_TEXT and isinstance(value, str) and len(value.encode("utf-16le", "replace")) > 8000
    )
    return _LONG_TEXT if too_long else declared


def _declare(declared: dict[Any, Any], *_: object) -> None:
    for parameter in declared:
        kind = parameter.type
        declared[parameter] = None
        if isinstance(kind, sa.Text):
            declared[parameter] = _LONG_TEXT
        with suppress(NotImplementedError):
            python_type = datetime if isinstance(kind, Time) else kind.python_type
            declared[parameter] = declared[parameter] or _BY_PYTHON_TYPE.get(python_type)


def create_engine(url: sa.URL, timeout: int, connect_seconds: int, options: dict[str, Any]) -> sa.Engine:
    # ODBC's own pool would keep alive the connections that SQLAlchemy discards.
    pyodbc.pooling = False
    engine = sa.create_engine(url, **options)

    @sa.event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, arguments: Any, given: dict[str, Any]) -> Session:
        connection = pyodbc.connect(*arguments, **given | {"autocommit": True, "timeout": connect_seconds})
        return Session(connection, timeout)

    @sa.event.listens_for(engine, "handle_error")
    def discard(context: Any) -> None:
        # A replica that was demoted keeps its connections, and fails their every query (976) or write (3906).
        error = context.original_exception
        if isinstance(error, pyodbc.Error) and error.args[0] != _DEADLOCK:
            context.is_disconnect = True

    sa.event.listen(engine, "do_setinputsizes", _declare)
    return engine
