import re
import subprocess
import sys
import zipfile

import pytest

from ecall_gateway.domain.errors import SetupError
from ecall_gateway.settings import load_settings
from tests.support import needs
from tests.support.databases import sqlite_only
from tests.support.messages import SERVICE, cap
from tests.support.processes import free_port
from tests.support.server import COMMAND, SERVE

pytestmark = sqlite_only


def test_gunicorn_wsgi_app(make_server):
    server = make_server(command=[sys.executable, "-m", "gunicorn", "wsgi:app"], cwd=needs.ROOT)
    assert server.send(cap()).accepted


def test_the_wheel_runs_the_main_job_outside_the_checkout(make_server, tmp_path, monkeypatch):
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, needs.ROOT],
        check=True,
        capture_output=True,
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    where = subprocess.check_output(
        [sys.executable, "-c", "import ecall_gateway as e; print(e.__file__)"], text=True
    )
    assert where.startswith(str(tmp_path))
    server = make_server(command=SERVE, cwd=tmp_path)
    assert "SendData" in server.request("GET", SERVICE + "?wsdl").text
    server.send_all((needs.EXAMPLES / "insert.xml").read_text())
    assert server.case()["msd"]["version"] == 3
    [picture, *_] = server.enter().page("/console/guide/").xpath("//main//img/@src")
    assert server.request("GET", f"/console/guide/{picture}").ok


def test_the_demo_sends_crashes_prints_logins_and_spares_the_real_database(tmp_path, monkeypatch):
    monkeypatch.setenv("ECALL_DATABASE_URL", f"sqlite:///{tmp_path}/real.db")
    command = [*COMMAND, "demo", "--bind", f"127.0.0.1:{free_port()}", "--seconds", "0.1"]
    output = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path).stdout
    assert output.count(": true") == 6 and re.search(r"dispatcher +\w{24}\n", output)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("bind", ["127.0.0.1,127.0.0.2:8112", "127.0.0.1:8112,127.0.0.2", ","])
def test_an_address_without_a_port_is_named_as_that(bind):
    with pytest.raises(SetupError, match=r"ECALL_BIND: .*give HOST:PORT"):
        load_settings(bind=bind)


def test_an_address_that_is_listed_twice_is_listened_on_once():
    assert load_settings(bind="127.0.0.1:8112, 127.0.0.1:8112,").addresses == ["127.0.0.1:8112"]
