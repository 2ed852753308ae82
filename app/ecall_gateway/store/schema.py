"""Bringing a database to the schema of this release, and refusing one that it cannot use."""

import io
import os
import re
from functools import cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.errors import SetupError, Unavailable
from ecall_gateway.store.db.database import Connection, Database
from ecall_gateway.store.fs.locks import file_lock
from ecall_gateway.store.tables import metadata

_MIGRATIONS = Path(__file__).with_name("migrations")
_VERSION = sa.table("alembic_version", sa.column("version_num"))
_MISSING_KEYS: sa.ColumnElement[int] = sa.literal_column(
    "(SELECT count(*) FROM unnest(ARRAY[{}]) AS name WHERE NOT EXISTS "
    "(SELECT 1 FROM pg_index WHERE indrelid = to_regclass(name) AND indisprimary))".format(
        ", ".join(f"'{name}'" for name in metadata.tables)
    )
)
_NOTHING: sa.Select[Any] = sa.select()
# A step that waits for a reader holds its earlier locks, and intake would queue behind those.
_GIVE_UP_WAITING = {"postgresql": "SET LOCAL lock_timeout = '3s'", "mssql": "SET LOCK_TIMEOUT 3000"}
_ONE_BATCH = """\
-- For SQL Server. All of it is applied, or none; on PostgreSQL its second statement fails, and so none is.
BEGIN TRANSACTION;
SET XACT_ABORT ON;
BEGIN TRY

{}

COMMIT TRANSACTION;
END TRY
BEGIN CATCH
IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
THROW;
END CATCH;
GO
"""
# Everyone would queue behind a step that waits for a long reader, so it gives up instead.
_POSTGRESQL_START = """\
BEGIN;
SET LOCAL lock_timeout = '3s';
DO $$ BEGIN
    ASSERT (SELECT version_num FROM alembic_version) = '{0}', 'This script is for schema {0}.';
END $$;
"""


@cache
def revisions() -> list[str]:
    """The schemas, oldest first. They come from the file names, so that a check need not load Alembic."""
    return sorted(path.name[:4] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))


def revision_of(connection: Connection) -> str | None:
    if not sa.inspect(connection).has_table(_VERSION.name):
        return None
    revision: str | None = connection.scalar(sa.select(_VERSION.c.version_num))
    return revision


def check(connection: Connection) -> None:
    found = revision_of(connection)
    if not _serves(found):
        _refuse_unknown(found)
        state = f"is at schema {found}" if found else "has no tables, or the login has no role that sees them"
        raise SetupError(
            f"The database {state}; this release needs schema {revisions()[-1]}. "
            "Run `ecall-gateway db upgrade`, or give the output of `ecall-gateway db sql` to the DBA."
        )


def check_whole(connection: Connection) -> None:
    """pg_restore makes the tables, then fills them one by one, and adds their keys last.

    Meanwhile they answer queries, wrongly, and a write can make the restore fail. Other engines go offline.
    """
    if connection.dialect.name == "postgresql":
        read_if_whole(connection, _NOTHING)


def read_if_whole(connection: Connection, query: sa.Select[Any]) -> tuple[Any, ...]:
    """The query's only row, with `check_whole` done by the same statement."""
    if connection.dialect.name != "postgresql":
        return tuple(connection.execute(query).one())
    row: tuple[Any, ...] = tuple(connection.execute(_with_missing_keys(query)).one())
    if row[-1]:
        raise Unavailable("The database is being restored, or a table has lost its primary key.")
    return row[:-1]


@cache
def _with_missing_keys(query: sa.Select[Any]) -> sa.Select[Any]:
    return query.add_columns(_MISSING_KEYS.label("missing_keys"))


def _serves(found: str | None) -> bool:
    """Whether this release can run on that schema.

    Migrations only add, so a later schema will do, unless it begins a new hundred (0100, 0200 and so on).
    """
    ours = revisions()[-1]
    return found is not None and found.isdecimal() and found[:2] == ours[:2] and found >= ours


def _refuse_unknown(found: str | None) -> None:
    if found is not None and found not in revisions():
        raise SetupError(
            f"The database is at schema {found}, which this release does not know. "
            "Install the release that upgraded it, or restore the backup made before that upgrade."
        )


def upgrade(database: Database, target: str = "head") -> None:
    if database.file is None:
        try:
            database.write(lambda connection: _migrate(connection, target))
        except Unavailable as problem:
            if re.search("lock timeout|lock request time out", str(problem), re.IGNORECASE):
                raise Unavailable(
                    "A reader held a table for 3 seconds, so nothing was changed. Run it again."
                ) from problem
            raise
        return
    # Workers that start together must not both create the file.
    with file_lock(database.file.with_name(database.file.name + "-setup")):
        if not database.file.exists():
            os.close(os.open(database.file, os.O_CREAT | os.O_WRONLY, 0o600))
        with database.read() as connection:
            if _serves(revision_of(connection)):
                return
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")
        database.write(lambda connection: _migrate(connection, target))


def _migrate(connection: Connection, target: str) -> None:
    from alembic import command

    if _serves(found := revision_of(connection)):
        return
    _refuse_unknown(found)
    if setting := _GIVE_UP_WAITING.get(connection.dialect.name):
        connection.exec_driver_sql(setting)
    command.upgrade(_config(connection=connection), target)


def script(dialect: str = "mssql", since: str | None = None) -> str:
    """The migrations as SQL for a DBA."""
    from alembic import command

    if since is not None and since not in revisions():
        raise SetupError(f"There is no schema {since}; this release knows {', '.join(revisions())}.")
    if since == revisions()[-1]:
        return f"-- Nothing to do: {since} is this release's schema. For an upgrade, ask the new release.\n"
    config = _config(dialect=dialect)
    config.output_buffer = output = io.StringIO()
    command.upgrade(config, f"{since}:head" if since else "head", sql=True)
    text = "\n".join(line.rstrip() for line in output.getvalue().strip().splitlines()) + "\n"
    if dialect == "postgresql" and since:
        return text.replace("BEGIN;\n", _POSTGRESQL_START.format(since), 1)
    return _as_one_batch(text, since) if dialect == "mssql" else text


def _as_one_batch(script: str, since: str | None) -> str:
    """sqlcmd and SSMS go on after a batch that failed, and would stamp the version on half a schema."""
    statements = [
        part.strip() for part in re.split(r"^(?:GO|BEGIN TRANSACTION;|COMMIT;)$", script, flags=re.MULTILINE)
    ]
    body = []
    if since:
        body.append(
            "SET LOCK_TIMEOUT 3000;\n"
            f"IF NOT EXISTS (SELECT 1 FROM alembic_version WHERE version_num = '{since}')\n"
            f"    THROW 50000, 'This script is for schema {since}.', 1;"
        )
    for text in statements:
        sql = re.sub(r"\A(?:--.*\n+)*", "", text)
        comment = text.removesuffix(sql)
        if sql.startswith(("CREATE VIEW", "ALTER VIEW")):  # It must be first in its batch.
            sql = "EXEC(N'{}');".format(sql.removesuffix(";").replace("'", "''"))
        if sql:
            body.append(comment + sql)
    return _ONE_BATCH.format("\n\n".join(body))


def _config(**attributes: object) -> Any:
    from alembic.config import Config

    config = Config(attributes=attributes)
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    return config
