"""What the database server says about its own configuration."""

import os

import sqlalchemy as sa

from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.engines import odbc_options


def advice(connection: Connection) -> list[str]:
    """What a DBA should change. The gateway stays correct without it, unless the text says otherwise."""
    said = []
    if connection.dialect.name == "mssql":
        query = "SELECT is_read_committed_snapshot_on FROM sys.databases WHERE name = DB_NAME()"
        if not connection.scalar(sa.text(query)):
            said.append(
                "READ_COMMITTED_SNAPSHOT is off, so readers and intake wait for each other. "
                "Ask the DBA for ALTER DATABASE ... SET READ_COMMITTED_SNAPSHOT ON."
            )
        query = "SELECT delayed_durability_desc FROM sys.databases WHERE name = DB_NAME()"
        if connection.scalar(sa.text(query)) == "FORCED":
            said.append(
                "DELAYED_DURABILITY is FORCED, so a power cut or a failover can lose accepted events. "
                "Ask the DBA for ALTER DATABASE ... SET DELAYED_DURABILITY = DISABLED."
            )
    if connection.dialect.name == "postgresql":
        for name in ("fsync", "synchronous_commit"):
            if connection.exec_driver_sql(f"SHOW {name}").scalar() == "off":
                said.append(f"{name} is off, so a power cut can lose accepted events. Turn it on.")
    return said


def odbc_driver_problem(url: sa.URL) -> str | None:
    import pyodbc

    driver = odbc_options(url).get("driver", "")
    if not driver or driver in pyodbc.drivers() or os.path.isfile(driver):
        return None
    installed = ", ".join(pyodbc.drivers()) or "none"
    return f'The ODBC driver "{driver}" is not installed (found: {installed}). Install msodbcsql18.'
