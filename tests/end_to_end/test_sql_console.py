"""examples/sql_console.py under its own login, beside an edge and a console on PostgreSQL."""

from contextlib import closing

import psycopg
import pytest

from ecall_gateway.store import tables
from ecall_gateway.store.db import rights
from tests.support.centre import Nodes, sid
from tests.support.databases import sqlite_only
from tests.support.sql_console import Example, work_a_crash

pytestmark = sqlite_only


@pytest.fixture
def nodes(postgresql, make_server, tmp_path):
    made = Nodes(postgresql, make_server, tmp_path)
    postgresql.execute("CREATE USER platform IN ROLE ecall_dispatch")
    return made


@pytest.fixture
def example(nodes, postgresql):
    with closing(Example(postgresql.url_for("platform"))) as running:
        yield running


def test_the_example_works_a_crash_and_hears_the_alarms(nodes, example):
    work_a_crash(example, lambda event: nodes.edge.send(event, nodes.token), nodes.console)
    nodes.edge.send("Crash A2 km 74, 3 injured", nodes.token)
    example.prints("GRAVE ALARM events_refused")
    example.prints("Crash A2 km 74, 3 injured")
    nodes.cut_off(nodes.edge)
    example.prints("GRAVE ALARM edge_cut_off")
    nodes.edge.kill()
    example.prints("GRAVE ALARM edge_silent")


def test_the_example_survives_an_outage_and_a_restore(nodes, example, postgresql):
    nodes.send(1)
    example.prints(f"Case 1 CRASH {sid(1)}")
    postgresql.back_up()
    nodes.send(2)
    example.types("ack 1", "acknowledge done")
    postgresql.stop()
    example.prints("NO DATABASE")
    nodes.send(3)
    example.types("note 1 Typed in the outage")
    postgresql.start_from_backup()
    example.prints("case.noted by ana Typed in the outage")
    example.prints(f"CRASH {sid(3)}")
    example.prints(f"CRASH {sid(2)}", times=2)
    example.prints("ALARM database_went_back")


def test_each_role_reaches_what_is_its_own_and_nothing_else(postgresql):
    postgresql.execute(rights.script())
    allowed = {}
    names = (*rights.VIEWS, *tables.metadata.tables, "alembic_version")
    for role in ("reader", "dispatch", "edge"):
        postgresql.execute(f"CREATE USER {role} IN ROLE ecall_{role}")
        allowed[role] = {
            (right, name)
            for name in names
            for right in ("SELECT", "INSERT", "UPDATE", "DELETE")
            if postgresql.execute(f"SELECT has_table_privilege('{role}', '{name}', '{right}')") == [(True,)]
        }
    assert allowed["reader"] == {("SELECT", view) for view in rights.VIEWS}
    assert allowed["dispatch"] == allowed["reader"] | {("INSERT", "console_commands")}
    assert not [each for each in allowed["edge"] if "command" in each[1]]
    command = "INSERT INTO console_commands (id, action, actor) VALUES ('1', 'note', 'ana')"
    with psycopg.connect(postgresql.url_for("dispatch"), autocommit=True) as platform:
        platform.execute(command)
        with pytest.raises(psycopg.errors.UniqueViolation):
            platform.execute(command)
