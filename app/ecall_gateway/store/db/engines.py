"""Connections to each engine, with every wait bounded."""

import re
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.errors import SetupError

CONNECT_SECONDS = 5
_ODBC_DEFAULTS = {
    "driver": "ODBC Driver 18 for SQL Server",
    # Long strings would otherwise travel as the obsolete NTEXT.
    "LongAsMax": "Yes",
    "MultiSubnetFailover": "Yes",
}
_ODBC_PAIR = re.compile(r"([^=;]+)=(\s*\{(?:[^}]|\}\})*\}|[^;]*)")


def parse_url(url: str) -> sa.URL:
    try:
        parsed = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        raise SetupError(
            "ECALL_DATABASE_URL is not a URL such as mssql+pyodbc://user:password@host/db."
        ) from None
    backend = parsed.get_backend_name()
    if backend not in ("sqlite", "postgresql", "mssql"):
        raise SetupError(f"ECALL_DATABASE_URL names {backend}; use mssql+pyodbc, postgresql or sqlite.")
    if backend == "sqlite" and parsed.database in (None, "", ":memory:"):
        raise SetupError("An SQLite database in memory would lose every event; name a file.")
    if parsed.drivername == "postgresql":
        return parsed.set(drivername="postgresql+psycopg")
    return _with_odbc_defaults(parsed) if backend == "mssql" else parsed


def _with_odbc_defaults(url: sa.URL) -> sa.URL:
    text = str(url.query.get("odbc_connect", ""))
    given = {key.lower() for key in (odbc_options(url) if text else url.query)}
    missing = {key: value for key, value in _ODBC_DEFAULTS.items() if key.lower() not in given}
    if not text:
        return url.update_query_dict(missing)
    added = (f"{key}={value}" for key, value in missing.items() if key != "driver" or "dsn" not in given)
    return url.update_query_dict({"odbc_connect": ";".join((text.rstrip("; "), *added))})


def odbc_options(url: sa.URL) -> dict[str, str]:
    """By their names in lower case, from the URL's query or from the ODBC string in it."""
    pairs = _ODBC_PAIR.findall(str(url.query.get("odbc_connect", ""))) or url.query.items()
    return {key.strip().lower(): str(value).strip().strip("{}") for key, value in pairs}


def create(url: sa.URL, *, timeout: int, pool_size: int, ping: bool) -> sa.Engine:
    """`timeout` bounds a statement, in seconds; waiting for a lock gets half of it."""
    options: dict[str, Any] = {
        # Errors are logged, and parameters hold personal data and hashes.
        "hide_parameters": True,
        "pool_size": pool_size,
        "max_overflow": 0,
        "pool_timeout": CONNECT_SECONDS,
        "pool_use_lifo": True,
    }
    backend = url.get_backend_name()
    try:
        if backend == "sqlite":
            return _sqlite(url, timeout, options)
        options["pool_pre_ping"] = ping
        return (_sql_server if backend == "mssql" else _postgresql)(url, timeout, options)
    except ImportError as error:
        remedy = (
            "unixODBC and ODBC Driver 18" if backend == "mssql" else 'the extra: pip install ".[postgresql]"'
        )
        raise SetupError(f"The {backend} driver does not load ({error}). Install {remedy}.") from None


def _sqlite(url: sa.URL, timeout: int, options: dict[str, Any]) -> sa.Engine:
    # No implicit transactions: `Database.write` begins one that takes the write lock at once.
    engine = sa.create_engine(url, connect_args={"isolation_level": None, "timeout": timeout / 2}, **options)

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _record: object) -> None:
        connection.execute("PRAGMA synchronous=FULL")

    return engine


def _postgresql(url: sa.URL, timeout: int, options: dict[str, Any]) -> sa.Engine:
    limits = {
        "statement_timeout": timeout * 1000,
        "lock_timeout": timeout * 500,
        # A node that dies holding the counter lock must not stop the others.
        "idle_in_transaction_session_timeout": timeout * 1000,
        "DateStyle": "ISO",
    }
    if options["pool_pre_ping"]:
        # These connections serve searches, whose best plan depends on their values.
        limits["plan_cache_mode"] = "force_custom_plan"
    session = " ".join(f"-c {name}={value}" for name, value in limits.items())
    arguments = {
        # A read then takes one round trip, and no ROLLBACK drops the prepared statements.
        "autocommit": True,
        "connect_timeout": CONNECT_SECONDS,
        "keepalives_idle": 5,
        "keepalives_interval": 2,
        "tcp_user_timeout": timeout * 1000,
        "client_encoding": "utf8",
        "options": f"{session} {url.query.get('options', '')}",
    }
    from ecall_gateway.store.db import postgresql  # Its driver is an extra.

    engine = sa.create_engine(url, connect_args=arguments, **options)
    sa.event.listen(engine, "connect", postgresql.read_any_time)
    return engine


def _sql_server(url: sa.URL, timeout: int, options: dict[str, Any]) -> sa.Engine:
    # Only now, since it needs unixODBC.
    from ecall_gateway.store.db import sql_server

    return sql_server.create_engine(url, timeout, CONNECT_SECONDS, options)
