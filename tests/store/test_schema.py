import subprocess
from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from ecall_gateway.domain.errors import SetupError, Unavailable
from ecall_gateway.store import schema, tables
from ecall_gateway.store.db import rights
from ecall_gateway.store.db.database import Database
from ecall_gateway.store.log import feed
from tests.support import needs
from tests.support.databases import sqlite_only
from tests.support.messages import cap


def test_the_migrations_give_exactly_the_tables(site):
    with site.gateway.database.read() as connection:
        if connection.dialect.name == "mssql":
            pytest.skip("Babelfish cannot reflect keys")
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


@sqlite_only
def test_sqlite_is_durable(site):
    with site.gateway.database.read() as connection:
        assert [
            connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")
        ] == ["wal", 2]


@sqlite_only
def test_an_older_schema_is_upgraded_and_an_unknown_one_refused(make_site, tmp_path):
    url = f"sqlite:///{tmp_path}/old.db"
    with closing(Database(url)) as database:
        schema.upgrade(database, "0001")
        make_site(database_url=url).send_all(cap())
        database.write(
            lambda connection: connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
        )
    with pytest.raises(SetupError, match="schema 9999, which this release does not know"):
        make_site(database_url=url)


def test_this_release_runs_beside_the_next_ones_schema(site, make_site, cli):
    def stamp(revision):
        update = f"UPDATE alembic_version SET version_num = '{revision}'"
        site.gateway.database.write(lambda connection: connection.exec_driver_sql(update))

    stamp("0042")
    try:
        cli("db", "upgrade")
        assert make_site().send(cap()).headers["X-ECall-Outcome"] == "stored"
    finally:
        stamp(schema.revisions()[-1])


def test_the_views_give_plain_columns(site):
    site.send_all(cap(), cap("1-2", VEH_PASS_NUM="3"))
    with site.gateway.database.read() as connection:
        case, event, change, bounds = (
            connection.exec_driver_sql(query).mappings().one()
            for query in (
                "SELECT * FROM v_cases",
                "SELECT * FROM v_events WHERE update_no = 2",
                "SELECT * FROM v_changes WHERE seq > 1",
                "SELECT * FROM v_feed",
            )
        )
    assert (case["lat"], case["occupants"], case["propulsion"], case["area"][:9]) == (
        45.75,
        3,
        "gasoline,electric",
        "Timișoara",
    )
    assert (event["identifier"], change["kind"]) == ("1-2", "case.updated")
    assert (bounds["last_seq"], bounds["purged_seq"], bounds["epoch"]) == (2, 0, 0)


def test_every_column_of_every_view_is_documented(site):
    lines = (needs.ROOT / "docs/database.md").read_text()
    with site.gateway.database.read() as connection:
        columns = [
            name
            for view in rights.VIEWS
            for name in connection.exec_driver_sql(f"SELECT * FROM {view}").keys()  # noqa: SIM118
        ]
    assert [name for name in (*rights.VIEWS, *columns) if f"`{name}`" not in lines] == []


@pytest.mark.parametrize(("state", "attempts"), [("40001", 4), ("HYT00", 1)])
def test_a_deadlock_is_retried_whole_and_other_errors_are_not(site, state, attempts):
    tried = []

    def work(connection):
        feed.lock(connection)
        connection.execute(tables.counter.update().values(purged_seq=tables.counter.c.purged_seq + 1))
        tried.append(1)
        raise sa.exc.DBAPIError("UPDATE", None, Exception(state, "as pyodbc raises it"))

    with pytest.raises(Unavailable):
        site.gateway.database.write(work)
    assert (len(tried), site.rows(tables.counter)[0].purged_seq) == (attempts, 0)


def test_a_readers_login_still_reads_a_view_that_has_gained_columns(postgresql):
    postgresql.execute("CREATE DATABASE old_test")
    with closing(Database(postgresql.url_for("postgres", "old_test"))) as database:
        schema.upgrade(database, "0007")
        postgresql.execute("CREATE USER reader; GRANT SELECT ON v_cases TO reader", database="old_test")

        def columns():
            with closing(Database(postgresql.url_for("reader", "old_test"))) as own, own.read() as connection:
                return list(connection.exec_driver_sql("SELECT * FROM v_cases").keys())

        before = columns()
        schema.upgrade(database)
    assert columns()[: len(before)] == before and "held_back" in columns()[len(before) :]


def test_sql_servers_script_changes_nothing_on_postgresql(postgresql):
    postgresql.execute("CREATE DATABASE old_test")
    with closing(Database(url := postgresql.url_for("postgres", "old_test"))) as database:
        schema.upgrade(database, "0007")
    subprocess.run(
        [postgresql.bin / "psql", url], input=schema.script(since="0007"), text=True, capture_output=True
    )
    assert postgresql.execute("SELECT * FROM alembic_version", database="old_test") == [("0007",)]
    assert len(postgresql.execute("SELECT * FROM counter", database="old_test")[0]) == 4
