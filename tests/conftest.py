import os
from contextlib import ExitStack, closing

import pytest
import sqlalchemy as sa
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from ecall_gateway.runtime.installation import Installation
from ecall_gateway.settings import Settings
from ecall_gateway.store import schema
from ecall_gateway.store.db.database import Database
from tests.support import commands, databases, machine, shortcuts, tsql
from tests.support.directory import Slapd
from tests.support.mlp import LocationServer
from tests.support.nginx import Nginx
from tests.support.outage import Outage
from tests.support.postgresql import PostgreSQL
from tests.support.server import Server
from tests.support.site import Site
from tests.support.sql_server import SqlServer
from tests.support.webhook import Receiver

hypothesis_settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
hypothesis_settings.load_profile("seeded")


def pytest_configure(config):
    if worker := getattr(config, "workerinput", None):
        machine.share_out_cores(int(worker["workerid"].removeprefix("gw")), worker["workercount"])
    elif config.option.numprocesses:
        machine.keep_files_in_memory()


def pytest_collection_finish():
    shortcuts.warm_up()


@pytest.fixture(autouse=True)
def no_outside_settings(monkeypatch):
    for name in os.environ:
        if name.startswith("ECALL_") and not name.startswith("ECALL_TEST_"):
            monkeypatch.delenv(name)


@pytest.fixture
def environment(tmp_path, monkeypatch, no_outside_settings, server_database):
    """The settings of an empty installation, on SQLite or on ECALL_TEST_DATABASE_URL."""
    monkeypatch.setenv("ECALL_DATA_DIR", str(tmp_path / "data"))
    # So that a slow machine is not taken for an outage. The drills keep the default.
    monkeypatch.setenv("ECALL_SPOOL_AFTER_SECONDS", "20")
    if server_database:
        databases.empty(server_database)
        monkeypatch.setenv("ECALL_DATABASE_URL", server_database)


@pytest.fixture(scope="session")
def server_database():
    if databases.GIVEN or not databases.ON_A_SERVER:
        yield databases.GIVEN
        return
    with closing(PostgreSQL()) as cluster:
        yield cluster.url


@pytest.fixture
def postgresql(request, environment, monkeypatch):
    """A cluster for this test alone, with the schema, for tests that break it."""
    with closing(PostgreSQL(**getattr(request, "param", {}))) as cluster:
        with closing(Database(cluster.url)) as database:
            schema.upgrade(database)
        monkeypatch.setenv("ECALL_DATABASE_URL", cluster.url)
        yield cluster


@pytest.fixture
def sql_server(environment, tmp_path, monkeypatch):
    """A scripted one, reached through Microsoft's driver."""
    with closing(SqlServer(tmp_path)) as peer:
        monkeypatch.setenv("ECALL_DATABASE_URL", peer.url)
        yield peer


@pytest.fixture(scope="session", autouse=True)
def every_statement_is_valid_on_sql_server():
    sa.event.listen(sa.Engine, "before_cursor_execute", tsql.remember)
    yield
    statements = list(tsql.compiled())
    if statements and tsql.complaint("\nGO\n".join(statements)):
        pytest.fail(
            "\n\n".join(f"{each}\n{problem}" for each in statements if (problem := tsql.complaint(each)))
        )


@pytest.fixture
def outage():
    fault = Outage()
    sa.event.listen(sa.Engine, "before_cursor_execute", fault)
    yield fault
    sa.event.remove(sa.Engine, "before_cursor_execute", fault)


@pytest.fixture
def installation(environment):
    """No gateway runs on it, so no job reads or writes beside the test."""
    shortcuts.copy_schema(settings := Settings())
    with closing(Installation(settings)) as made:
        made.upgrade_schema()
        yield made


@pytest.fixture
def make_site(environment):
    made = []

    def make(**settings):
        shortcuts.copy_schema(whole := Settings(**settings))
        made.append(Site(whole))
        return made[-1]

    yield make
    for each in made:
        each.close()


@pytest.fixture
def site(make_site):
    """The application in this process."""
    return make_site()


@pytest.fixture
def cli(environment):
    return commands.run


@pytest.fixture
def make_server(environment, tmp_path):
    made = []

    def make(**settings):
        made.append(Server(tmp_path / f"server-{len(made)}.log", **settings))
        if not made[-1].command:
            shortcuts.copy_schema(Settings(**made[-1].settings))
        return made[-1].start()

    yield make
    for each in made:
        each.stop()


@pytest.fixture
def server(make_server):
    """The application under real gunicorn, with two workers."""
    return make_server()


@pytest.fixture
def nginx(tmp_path):
    def start(*arguments, folder=tmp_path, **options):
        folder.mkdir(exist_ok=True)
        return started.enter_context(closing(Nginx(folder, *arguments, **options)))

    with ExitStack() as started:
        yield start


@pytest.fixture
def make_receiver():
    with ExitStack() as made:
        yield lambda: made.enter_context(closing(Receiver()))


@pytest.fixture
def location_server():
    made = []

    def make(*arguments, **options):
        made.append(LocationServer(*arguments, **options))
        return made[-1]

    yield make
    for each in made:
        each.close()


@pytest.fixture
def slapd(tmp_path):
    with closing(Slapd(tmp_path)) as running:
        yield running
