"""A scripted SQL Server on loopback, for Microsoft's own driver. It keeps its rows in SQLite.

What the driver does is real. What the server does is what Microsoft's documentation says of XACT_ABORT.
"""

import platform
import re
import socket
import sqlite3
import threading
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from importlib.util import find_spec
from itertools import accumulate
from pathlib import Path
from urllib.parse import quote

import pytest
import sqlalchemy as sa

from ecall_gateway.store import schema, tables
from ecall_gateway.store.db.database import Database
from tests.support import tds

# What a fault can be, beside an error's number.
DROP_BEFORE, DROP_AFTER, HANG, SILENCE, UNDO_QUIETLY = (
    "drop before",
    "drop after",
    "hang",
    "silence",
    "undo quietly",
)

_FLAGS = {
    c.name for t in tables.metadata.tables.values() for c in t.columns if isinstance(c.type, sa.Boolean)
}
_TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{6}")
# What the driver, SQLAlchemy and `doctor` ask about the server itself.
_FACTS = {
    "ProductVersion": "15.0.4355.3", "schema_name()": "dbo", "sys.system_views": "dm_exec_sessions",
    "transaction_isolation_level": "READ COMMITTED", "test max support": "x", "fn_listextendedproperty": 1,
    "INFORMATION_SCHEMA": "alembic_version", "sys.objects": "alembic_version",
    "is_read_committed_snapshot_on": True, "delayed_durability": "DISABLED",
}  # fmt: skip


def driver():
    package = Path(find_spec("mssql_python_odbc").submodule_search_locations[0])
    machine = {"aarch64": "arm64"}.get(platform.machine(), platform.machine())
    found = list(package.glob(f"libs/linux/debian_ubuntu/{machine}/lib/libmsodbcsql-18*"))
    return str(found[0]) if found else pytest.skip("the driver's package has none for this machine")


@dataclass
class Trip:
    connection: int
    request: tds.Request


class _Aborted(Exception):
    pass


class SqlServer:
    def __init__(self, folder):
        self.file = folder / "sql-server.sqlite3"
        with closing(Database(f"sqlite:///{self.file}")) as database:
            schema.upgrade(database)
        self.facts, self.trips, self.logins = dict(_FACTS), [], 0
        # Given each trip, it returns a fault or None.
        self.fault = lambda _trip: None
        self._listener, self._sockets = socket.create_server(("127.0.0.1", 0)), []
        self.port = self._listener.getsockname()[1]
        self.url = f"mssql+pyodbc://sa:x@127.0.0.1:{self.port}/ecall?Encrypt=no&driver={quote(driver())}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        for each in (self._listener, *self._sockets):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def rows(self, query):
        with closing(sqlite3.connect(self.file)) as connection:
            return connection.execute(query).fetchall()

    def _accept(self):
        with suppress(OSError):
            while True:
                peer, _ = self._listener.accept()
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._sockets.append(peer)
                threading.Thread(target=_Session(self, peer, len(self._sockets)).run, daemon=True).start()


class _Session:
    def __init__(self, server, peer, number):
        self.server, self.peer, self.number = server, peer, number
        self.prepared, self.is_silent = tds.Request(""), False

    def run(self):
        self.data = sqlite3.connect(self.server.file, isolation_level=None, timeout=20)
        self.data.execute("PRAGMA synchronous=OFF")
        with suppress(OSError), self.peer, self.peer.makefile("rb") as stream, closing(self.data):
            while message := tds.receive(stream):
                if not self.is_silent and (answer := self._answer(*message)):
                    self.peer.sendall(tds.packets(answer))

    def _answer(self, kind, content):
        if kind == tds.PRELOGIN:
            return tds.prelogin()
        if kind == tds.LOGIN:
            self.server.logins += 1
            return tds.logged_in()
        if kind == tds.ATTENTION:
            self.data.rollback()
            return tds.done(status=tds.ATTENDED)
        request = tds.request(kind, content)
        if request.kind == "sp_prepexec":
            self.prepared = request
        elif request.kind == "sp_execute":
            request = tds.Request(request.kind, self.prepared.sql, self.prepared.declarations, request.values)
        self.server.trips.append(trip := Trip(self.number, request))
        fault = self.server.fault(trip)
        self.is_silent = fault == SILENCE
        if fault in (HANG, SILENCE):
            return None
        if fault == UNDO_QUIETLY:
            self.data.rollback()
        answer = (
            None if fault == DROP_BEFORE else self._run(request, fault if isinstance(fault, int) else None)
        )
        if fault in (DROP_BEFORE, DROP_AFTER):
            raise ConnectionResetError
        return answer

    def _run(self, request, error_number):
        is_batch, answer = request.kind in ("batch", "transaction manager"), b""
        token, last = (tds.DONE, tds.DONE) if is_batch else (tds.DONE_IN_PROCEDURE, tds.DONE_PROCEDURE)
        values = {f"P{n}": _to_sqlite(value) for n, value in enumerate(request.values, 1)}
        statements = [each.strip() for each in request.sql.split(";\n") if each.strip()]
        try:
            if "datatype_info" in request.kind + request.sql:
                size = 27 if request.values[:1] in ([93], [11]) else 4000
                answer, statements = self._table(token, ["name", "type", "size"], [("x", 1, size)]), []
            for number, sql in enumerate(statements, 1):
                # At the last, so that it comes after other results, where a driver can hide it.
                if error_number and number == len(statements):
                    raise _Aborted(error_number, "The fault that the test asked for.")
                answer += self._statement(token, sql, values)
        except _Aborted as problem:
            self.data.rollback()
            return answer + tds.error(*problem.args) + tds.done(last, tds.ERROR)
        prepared = tds.handle() if request.kind == "sp_prepexec" else b""
        return answer + (b"" if is_batch else tds.RETURNED + prepared) + tds.done(last)

    def _statement(self, token, sql, values):
        if fact := next((name for name in self.server.facts if name in sql), None):
            return self._table(token, ["fact"], [(self.server.facts[fact],)])
        if condition := re.match(r"IF @@TRANCOUNT ([=>]) 0 ", sql):
            if (condition[1] == ">") != self.data.in_transaction:
                return b""
            sql = sql[condition.end() :]
        if sql.startswith("THROW"):
            raise _Aborted(50000, sql)
        if sql.startswith("SET "):
            return b""
        try:
            cursor = self.data.execute(_to_sqlite_dialect(sql), values)
        except sqlite3.Error as problem:
            raise _Aborted(
                2627 if isinstance(problem, sqlite3.IntegrityError) else 50001, f"{problem}: {sql[:300]}"
            ) from None
        if cursor.description:
            names = [column[0] for column in cursor.description]
            return self._table(token, names, [list(map(_from_sqlite, names, row)) for row in cursor])
        return tds.done(token, tds.MORE | tds.COUNT, cursor.rowcount) if cursor.rowcount >= 0 else b""

    def _table(self, token, names, rows):
        return tds.table(names, rows) + tds.done(token, tds.MORE | tds.COUNT, len(rows), selected=True)


def _to_sqlite_dialect(sql):
    sql = sql.replace("BEGIN TRANSACTION", "BEGIN IMMEDIATE").replace("N'", "'")
    sql = re.sub(r"(\.(?:status|account)) \+ ", r"\1 || ", sql)
    while top := re.search(r"SELECT TOP (\d+) ", sql):
        rest = sql[top.end() :]
        depths = accumulate({"(": 1, ")": -1}.get(each, 0) for each in rest)
        end = next((at for at, depth in enumerate(depths) if depth < 0), len(rest))
        sql = f"{sql[: top.start()]}SELECT {rest[:end]} LIMIT {top[1]}{rest[end:]}"
    return sql


def _to_sqlite(value):
    return value.isoformat(" ", "microseconds") if isinstance(value, datetime) else value


def _from_sqlite(name, value):
    if isinstance(value, str) and _TIME.fullmatch(value):
        return datetime.fromisoformat(value)
    return bool(value) if name in _FLAGS and value is not None else value
