"""Reading and writing, with failures turned into `Unavailable`."""

import random
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa

from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.text import clip
from ecall_gateway.store.db import engines
from ecall_gateway.store.fs.high_water import HighWater
from ecall_gateway.store.fs.locks import file_lock

T = TypeVar("T")
Connection = sa.Connection

_ATTEMPTS = 4
_AFTER_COMMIT, _HELD_INSERTS = "after_commit", "held_inserts"
_DEADLOCKS = ("40001", "40P01")


class Database:
    def __init__(
        self,
        url: str,
        *,
        timeout: int = 10,
        pool_size: int = 8,
        ping: bool = True,
        high_water: HighWater | None = None,
    ) -> None:
        parsed = engines.parse_url(url)
        self.file = Path(parsed.database or "") if parsed.get_backend_name() == "sqlite" else None
        self.timeout = timeout
        self.engine = engines.create(parsed, timeout=timeout, pool_size=pool_size, ping=ping)
        self.engine.update_execution_options(high_water=high_water)
        if self.engine.dialect.name == "postgresql":
            sa.event.listen(self.engine, "before_execute", _send_held_inserts)
        # Whoever watches the server sets this, so that callers fail at once rather than hang on it.
        self.is_reachable: Callable[[], bool] = lambda: True

    @contextmanager
    def read(self) -> Iterator[Connection]:
        if not self.is_reachable():
            raise Unavailable("The database is not answering.")
        try:
            with self.engine.connect() as connection:
                yield connection
        except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
            raise Unavailable(f"The database failed: {_summary(error)}") from error

    def write(self, work: Callable[[Connection], T]) -> T:
        """Run `work` in one transaction, again if it loses a deadlock. Any error undoes all of it."""
        for attempt in range(1, _ATTEMPTS):
            try:
                return self._transaction(work)
            except Unavailable as error:
                if _sqlstate(error.__cause__) not in _DEADLOCKS:
                    raise
                time.sleep(random.uniform(0, 0.02 * attempt))
        return self._transaction(work)

    def _transaction(self, work: Callable[[Connection], T]) -> T:
        with self.read() as connection, self._turn():
            try:
                if self.file:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                elif connection.dialect.name == "mssql":
                    connection.begin()
                    connection.connection.begin()
                else:
                    connection.exec_driver_sql("BEGIN")
                hooks = connection.info[_AFTER_COMMIT] = list[Callable[[], None]]()
                result = work(connection)
                connection.commit()
            except BaseException:
                if not connection.invalidated:
                    connection.rollback()
                raise
            for hook in hooks:
                hook()
            return result

    def _turn(self) -> AbstractContextManager[object]:
        # SQLite's own answer to a busy database is to sleep and try again; a lock queues writers.
        return file_lock(self.file.with_name(self.file.name + "-writer")) if self.file else nullcontext()

    def close(self) -> None:
        self.engine.dispose()


def after_commit(connection: Connection, hook: Callable[[], None]) -> None:
    """Registers a hook, which is called only if the transaction of `Database.write` commits."""
    connection.info.get(_AFTER_COMMIT, []).append(hook)


def high_water_of(connection: Connection) -> HighWater | None:
    found: HighWater | None = connection.get_execution_options().get("high_water")
    return found


@contextmanager
def pipelined(connection: Connection) -> Iterator[None]:
    """Within it, a write may wait and travel with others, so it gives no row count and may fail later.

    On SQL Server that holds for every write, and on PostgreSQL for those made by `insert`.
    """
    if connection.dialect.name == "mssql":
        session: Any = connection.connection.dbapi_connection
        session.pipelined = True
        try:
            yield
        finally:
            session.pipelined = False
    elif connection.dialect.name == "postgresql" and _HELD_INSERTS not in (info := connection.info):
        info[_HELD_INSERTS] = []
        try:
            yield
            _send_held_inserts(connection)
        finally:
            info.pop(_HELD_INSERTS, None)
    else:
        yield


def insert(connection: Connection, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
    """The rows must all have the same columns."""
    if not rows:
        return
    if (held := connection.info.get(_HELD_INSERTS)) is None:
        connection.execute(_insert_into(table), rows)
    else:
        held.append((table, rows))


@cache
def _insert_into(table: sa.Table) -> sa.Insert:
    return table.insert()


def _send_held_inserts(connection: Connection, *_statement: object) -> None:
    if held := connection.info.get(_HELD_INSERTS):
        from ecall_gateway.store.db import postgresql  # Its driver is an extra.

        connection.info[_HELD_INSERTS] = []
        postgresql.insert_together(connection, held)


def _sqlstate(error: BaseException | None) -> object:
    cause = getattr(error, "orig", None)
    # pyodbc gives it as the first argument; psycopg as an attribute.
    return getattr(cause, "sqlstate", None) or next(iter(getattr(cause, "args", ())), None)


def is_denial(problem: Unavailable) -> bool:
    """Whether the login lacked a right. SQL Server has no SQLSTATE for that, only errors 229 and 230."""
    return _sqlstate(problem.__cause__) == "42501" or bool(
        re.search(r"permission denied|\(2(29|30)\)", str(problem))
    )


def is_refusal(problem: Unavailable) -> bool:
    """The database answered, and said no."""
    return isinstance(problem.__cause__, sa.exc.IntegrityError | sa.exc.DataError) or is_denial(problem)


def _summary(error: Exception) -> str:
    # Later lines of a driver's message can quote the row.
    return clip(str(getattr(error, "orig", None) or error).partition("\n")[0], 300)
