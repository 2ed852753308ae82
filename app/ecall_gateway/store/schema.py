"""Bringing a database to the schema of this release, and refusing any other."""

import io
import os
from functools import cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.errors import SetupError
from ecall_gateway.store.database import Connection, Database
from ecall_gateway.store.locks import file_lock

_MIGRATIONS = Path(__file__).with_name("migrations")
_VERSION = sa.table("alembic_version", sa.column("version_num"))


@cache
def revisions() -> list[str]:
    """Oldest first, from the file names: a worker that only checks need not load Alembic."""
    return sorted(path.name[:4] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))


def revision_of(connection: Connection) -> str | None:
    if not sa.inspect(connection).has_table(_VERSION.name):
        return None
    revision: str | None = connection.scalar(sa.select(_VERSION.c.version_num))
    return revision


def check(connection: Connection) -> None:
    found = revision_of(connection)
    if found != revisions()[-1]:
        _refuse_unknown(found)
        state = f"is at schema {found}" if found else "has no tables"
        raise SetupError(
            f"The database {state}; this release needs schema {revisions()[-1]}. "
            "Run `ecall-gateway db upgrade`, or give the output of `ecall-gateway db sql` to the DBA."
        )


def _refuse_unknown(found: str | None) -> None:
    if found is not None and found not in revisions():
        raise SetupError(
            f"The database is at schema {found}, which this release does not know. "
            "Install the release that upgraded it, or restore the backup made before that upgrade."
        )


def upgrade(database: Database, target: str = "head") -> None:
    if database.file is None:
        database.write(lambda connection: _migrate(connection, target))
        return
    # Workers that start together must not both create the file.
    with file_lock(database.file.with_name(database.file.name + "-setup")):
        if not database.file.exists():
            os.close(os.open(database.file, os.O_CREAT | os.O_WRONLY, 0o600))
        with database.read() as connection:
            if revision_of(connection) == revisions()[-1]:
                return
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")
        database.write(lambda connection: _migrate(connection, target))


def _migrate(connection: Connection, target: str) -> None:
    from alembic import command

    _refuse_unknown(revision_of(connection))
    command.upgrade(_config(connection=connection), target)


def script(dialect: str = "mssql", since: str | None = None) -> str:
    """The migrations as SQL for a DBA."""
    from alembic import command

    if since is not None and since not in revisions():
        raise SetupError(f"There is no schema {since}; this release knows {', '.join(revisions())}.")
    config = _config(dialect=dialect)
    config.output_buffer = output = io.StringIO()
    command.upgrade(config, f"{since}:head" if since else "head", sql=True)
    return "\n".join(line.rstrip() for line in output.getvalue().strip().splitlines()) + "\n"


def _config(**attributes: object) -> Any:
    from alembic.config import Config

    config = Config(attributes=attributes)
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    return config
