import os

import pytest
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from tests.support import databases
from tests.support.server import Server
from tests.support.site import Site

hypothesis_settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
hypothesis_settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_outside_settings(monkeypatch):
    for name in os.environ:
        if name.startswith("ECALL_") and not name.startswith("ECALL_TEST_"):
            monkeypatch.delenv(name)


@pytest.fixture
def environment(tmp_path, monkeypatch, no_outside_settings):
    """The settings of an empty installation, on SQLite or on ECALL_TEST_DATABASE_URL."""
    monkeypatch.setenv("ECALL_DATA_DIR", str(tmp_path / "data"))
    if databases.URL:
        databases.empty(databases.URL)
        monkeypatch.setenv("ECALL_DATABASE_URL", databases.URL)


@pytest.fixture
def make_site(environment):
    made = []

    def make(**settings):
        made.append(Site(**settings))
        return made[-1]

    yield make
    for each in made:
        each.close()


@pytest.fixture
def site(make_site):
    """The application in this process."""
    return make_site()


@pytest.fixture
def make_server(environment, tmp_path):
    made = []

    def make(**settings):
        made.append(Server(tmp_path / f"server-{len(made)}.log", **settings))
        return made[-1].start()

    yield make
    for each in made:
        each.stop()


@pytest.fixture
def server(make_server):
    """The application under real gunicorn, with two workers."""
    return make_server()
