"""The files in sql/, on the T-SQL server of ECALL_TEST_DATABASE_URL, whose login must be an administrator."""

import re
import secrets
from contextlib import closing, suppress

import pyodbc
import pytest

from ecall_gateway.store import schema
from ecall_gateway.store.db import engines
from ecall_gateway.store.db.database import Database
from tests.support import databases, needs
from tests.support.messages import cap
from tests.support.processes import eventually
from tests.support.sql_console import Example, work_a_crash

pytestmark = pytest.mark.skipif(
    not (databases.GIVEN or "").startswith("mssql"), reason="needs a T-SQL server"
)


def run(url, script):
    """As sqlcmd does: batch by batch, going on after an error. Returns the errors and the last rows."""
    [text], _ = url.get_dialect()().create_connect_args(url)
    errors, rows = [], None
    with closing(pyodbc.connect(text, autocommit=True)) as connection:
        if "Babelfish" in connection.execute("SELECT @@VERSION").fetchval():
            # It cannot alter a view.
            script = re.sub(r"EXEC\(N'ALTER VIEW (\w+)", r"DROP VIEW \1; EXEC(N'CREATE VIEW \1", script)
        for batch in filter(str.strip, script.split("\nGO\n")):
            try:
                cursor = connection.execute(batch)
                rows = [tuple(row) for row in cursor.fetchall()] if cursor.description else None
                while cursor.nextset():
                    pass
            except pyodbc.Error as error:
                errors.append(str(error))
    return errors, rows


@pytest.fixture
def url():
    server, name = engines.parse_url(databases.GIVEN), f"ecall_test_{secrets.token_hex(3)}"
    assert run(server, f"CREATE DATABASE {name}") == ([], None)
    yield server.set(database=name)
    with suppress(pyodbc.Error):
        run(
            server,
            "\nGO\n".join(
                [
                    f"DROP DATABASE {name}",
                    *(f"DROP LOGIN {name}_{r}" for r in ("edge", "console", "dispatch")),
                ]
            ),
        )


def test_a_script_that_fails_leaves_nothing(url):
    run(url, "CREATE TABLE subscribers (in_the_way INT)")
    [error], _ = run(url, schema.script())
    assert "subscribers" in error
    assert run(url, "SELECT name FROM sys.tables") == ([], [("subscribers",)])


def test_an_upgrade_applies_to_its_own_schema_only(url):
    with closing(Database(url.render_as_string(hide_password=False), timeout=120)) as database:
        schema.upgrade(database, "0005")
    [error], _ = run(url, schema.script(since="0004"))
    assert "is for schema 0004" in error
    assert run(url, schema.script(since="0005")) == ([], None)
    assert run(url, "SELECT version_num FROM alembic_version")[1] == [(schema.revisions()[-1],)]


def login_for(url, role):
    login, password = f"{url.database}_{role}", "Aa1-" + secrets.token_hex(8)
    steps = (f"CREATE LOGIN {login} WITH PASSWORD = '{password}'", f"CREATE USER {login} FOR LOGIN {login}")
    assert run(url, "\nGO\n".join([*steps, f"ALTER ROLE ecall_{role} ADD MEMBER {login}"]))[0] == []
    return url.set(username=login, password=password).render_as_string(hide_password=False)


def test_the_example_console_works_a_crash_under_its_role(url, make_site, tmp_path):
    with closing(Database(url.render_as_string(hide_password=False), timeout=120)) as database:
        schema.upgrade(database)
    assert run(url, (needs.ROOT / "sql/roles.sql").read_text())[0] == []
    logins = {role: login_for(url, role) for role in ("console", "edge", "dispatch")}
    console, edge = (
        make_site(role=role, data_dir=tmp_path / role, database_url=logins[role])
        for role in ("console", "edge")
    )
    console.add("opel", "tpsp")
    token = eventually(edge.get_acces)
    with closing(Example(logins["dispatch"])) as example:
        work_a_crash(example, lambda event: edge.send(event, token), console)
    command = "INSERT INTO console_commands (id) VALUES ('1')"
    for role, statement in (
        ("edge", command),
        ("dispatch", "SELECT * FROM console_commands"),
        ("dispatch", "SELECT * FROM cases"),
    ):
        [error], _ = run(engines.parse_url(logins[role]), statement)
        assert "permission" in error.lower()


def test_nodes_work_under_the_roles(url, make_site, cli, tmp_path, monkeypatch):
    for name in ("schema", "roles"):
        assert run(url, (needs.ROOT / f"sql/{name}.sql").read_text())[0] == []
    nodes = {}
    for role in ("console", "edge"):
        own = login_for(url, role)
        nodes[role] = make_site(role=role, data_dir=tmp_path / role, database_url=own)
        for name, value in (("ROLE", role), ("DATABASE_URL", own), ("DATABASE_TIMEOUT_SECONDS", "60")):
            monkeypatch.setenv(f"ECALL_{name}", value)
        cli("doctor")
    console, edge = nodes.values()
    console.add("opel", "tpsp")
    assert edge.send(cap(), eventually(edge.get_acces)).headers["X-ECall-Outcome"] == "stored"
    assert console.api("/cases/1/close", {"seq": 1, "outcome": "other"}).ok
    run(url, "REVOKE SELECT ON calls FROM ecall_edge")
    assert "lacks SELECT on calls" in cli("doctor", status=1).stdout
