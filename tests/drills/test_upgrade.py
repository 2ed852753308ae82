"""Upgrades under load, as docs/operations.md describes them. The senders never try twice."""

import shutil
import signal
import socket
import sqlite3
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import count

import pytest
import requests

from ecall_gateway.store import schema, tables
from ecall_gateway.store.db.database import Database
from tests.support import needs
from tests.support.certificates import Certificate
from tests.support.databases import sqlite_only
from tests.support.messages import AMMONIA, SERVICE, cap, changed, envelope, operation, tsd
from tests.support.processes import eventually
from tests.support.server import COMMAND

pytestmark = sqlite_only

FIRST_RELEASE, SECOND_RELEASE = "5290a21", "d454a3b"


def install(folder, commit=None):
    """In place of what is there, as pip does."""
    shutil.rmtree(folder, ignore_errors=True)
    if commit is None:
        shutil.copytree(needs.ROOT / "app", folder / "app")
        return
    archive = subprocess.run(
        [needs.program("git"), "archive", commit, "app", "sql"], cwd=needs.ROOT, capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"this checkout has no commit {commit}")
    folder.mkdir()
    subprocess.run(["tar", "x", "-C", folder], input=archive.stdout, check=True)


def serving_from(folder):
    return ["env", f"PYTHONPATH={folder}/app", *COMMAND, "serve"]


def reload(server):
    before = set(server.workers())
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: not before & set(server.workers()), 60)
    eventually(server._answers, 60)


@contextmanager
def load(url, token, **options):
    """Yields the answers so far, as (body, receipt id)."""
    answers, numbers, stopping = [], count(), threading.Event()

    def send():
        while not stopping.wait(0.02):
            number = next(numbers)
            body = envelope(
                operation("SendData", Token=token, Event_CAP=cap(f"{number // 3}-{number % 3 + 1}"))
            )
            answer = requests.post(
                url + SERVICE, body, headers={"Connection": "close"}, timeout=30, **options
            )
            answers.append((answer.text, answer.headers.get("X-ECall-Receipt")))

    with ThreadPoolExecutor(4) as pool:
        senders = [pool.submit(send) for _ in range(4)]
        try:
            yield answers
        finally:
            stopping.set()
    for sender in senders:
        sender.result()
    assert [text for text, _ in answers if ">true<" not in text] == []


def more(answers):
    before = len(answers)
    eventually(lambda: len(answers) > before + 30, 60)


@pytest.mark.parametrize(("release", "its_schema"), [(FIRST_RELEASE, "0005"), (SECOND_RELEASE, "0007")])
def test_two_edges_one_at_a_time(
    release, its_schema, postgresql, make_server, nginx, cli, tmp_path, monkeypatch
):
    postgresql.execute("CREATE DATABASE old_test")
    url = postgresql.url_for("postgres", "old_test")
    with closing(Database(url)) as database:
        schema.upgrade(database, its_schema)
    install(tmp_path / "released", release)
    postgresql.execute((tmp_path / "released/sql/roles.sql").read_text(), database="old_test")
    postgresql.execute("CREATE USER edge IN ROLE ecall_edge")
    monkeypatch.setenv("ECALL_DATABASE_URL", url)
    edges = {}
    for name in ("one", "two"):
        install(tmp_path / name, release)
        own = {"data_dir": tmp_path / f"{name}-data", "database_url": postgresql.url_for("edge", "old_test")}
        edges[name] = make_server(command=serving_from(tmp_path / name), role="edge", workers=1, **own)
    one, two = edges.values()
    add = [
        *serving_from(tmp_path / "one")[:-1],
        "account",
        "add",
        "opel",
        "--role",
        "tpsp",
        "--password-stdin",
    ]
    subprocess.run(add, input=b"correct horse battery", check=True, capture_output=True)
    token, ours = eventually(one.get_acces), Certificate(tmp_path / "server.pem")
    public = nginx(one, one, ours, backup=f"127.0.0.1:{two.port}").urls[0]

    def is_upgraded(edge):
        """Only this release says when its jobs have run."""
        return any((edge.settings["data_dir"] / "counters").glob("*-jobs/*"))

    with load(public, token, verify=ours.path) as answers:
        more(answers)
        cli("db", "upgrade")
        more(answers)
        released = (tmp_path / "released/sql/roles.sql").read_text().splitlines()
        lines = (needs.ROOT / "sql/roles.sql").read_text().splitlines()
        postgresql.execute("\n".join(each for each in lines if each not in released), database="old_test")
        for name, edge in edges.items():
            more(answers)
            assert not is_upgraded(edge)
            install(tmp_path / name)
            reload(edge)
            assert is_upgraded(edge)
        # And a restart, which gives it the new master too.
        one.process.terminate()
        one.process.wait(60)
        more(answers)
        one.start()
        more(answers)

    for edge in edges.values():
        edge.drained(60)
    stored = postgresql.execute("SELECT identifier FROM events", database="old_test")
    journalled = {receipt for [receipt] in postgresql.execute("SELECT id FROM journal", database="old_test")}
    assert (
        len(stored) == len(set(stored)) == len(answers) and {receipt for _, receipt in answers} <= journalled
    )
    assert len(postgresql.execute("SELECT id FROM cases", database="old_test")) == -(-len(answers) // 3)


def test_a_console_shows_and_rebuilds_what_an_edge_of_the_second_release_writes(
    make_server, make_site, tmp_path
):
    console = make_site(role="console", language="en").enter()
    console.add("opel", "tpsp")
    install(tmp_path / "old", SECOND_RELEASE)
    own = {"data_dir": tmp_path / "edge", "database_url": console.gateway.settings.database}
    edge = make_server(command=serving_from(tmp_path / "old"), role="edge", workers=1, **own)
    token = eventually(edge.get_acces)

    def is_rebuilt():
        return '"extra"' in console.rows(tables.cases)[0].knowledge

    assert edge.send(changed(cap(), instruction="Approach upwind"), token).accepted
    eventually(is_rebuilt)
    assert console.api("/cases/1/acknowledge", {"seq": 1}).ok
    assert edge.send(cap("1-2", ADDITIONAL_DATA=AMMONIA, tsd=tsd("<trapped>true</trapped>")), token).accepted
    [card] = console.page("/console").find_class("alert")
    assert all(each in card.text_content() for each in ("TRAPPED", "Dangerous goods:", AMMONIA, "upwind"))
    eventually(is_rebuilt)
    assert edge.send(cap("1-3"), token).accepted
    eventually(is_rebuilt)
    assert all(each in console.rows(tables.cases)[0].knowledge for each in (AMMONIA, "upwind", "trapped"))
    assert [len(each["changes"]) for each in console.case()["events"]] == [0, 3, 0]


def test_a_console_that_goes_back_to_the_second_release_in_an_outage_keeps_its_cases(
    postgresql, make_server, tmp_path
):
    install(tmp_path / "installed")
    server = make_server(command=serving_from(tmp_path / "installed"), workers=1)
    server.send_all(cap())
    assert server.bearer
    time.sleep(1.5)  # The copy is a moment behind.
    postgresql.stop()
    install(tmp_path / "installed", SECOND_RELEASE)
    reload(server)
    assert [case["sid"] for case in server.cases(status="open")] == [
        "DEM0001"
    ] and "extra" not in server.case()


def test_a_reload_loads_all_of_the_next_release_and_drops_no_request(make_server, tmp_path):
    install(tmp_path / "installed")
    server = make_server(command=serving_from(tmp_path / "installed"))
    with load(server.url, server.token) as answers:
        more(answers)
        package = tmp_path / "installed/app/ecall_gateway"
        for name, addition in (
            ("domain/text.py", "ADDED = 1"),
            ("web/app.py", "from ecall_gateway.domain.text import ADDED"),
        ):
            (package / name).write_text(f"{(package / name).read_text()}\n{addition}\n")
        reload(server)
        more(answers)


def test_a_stopping_worker_waits_for_a_request_that_is_under_way(make_server):
    server = make_server(workers=1)
    body = envelope(operation("SendData", Token=server.token, Event_CAP=cap()))
    for _ in range(5):
        server.request("GET", "/healthz", headers={"Connection": "close"})
    server.http.close()
    with socket.create_connection(("127.0.0.1", server.port)) as slow:
        slow.sendall(
            b"POST %s HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n" % (SERVICE.encode(), len(body))
        )
        assert server.request("GET", "/healthz", headers={"Connection": "close"}).ok
        server.process.terminate()
        with pytest.raises(subprocess.TimeoutExpired):
            server.process.wait(2)
        slow.sendall(body)
        assert b"X-ECall-Outcome: stored" in slow.recv(65536)


def test_a_check_before_a_reload_refuses_a_release_that_cannot_start(postgresql, cli):
    cli("serve", "--check")
    postgresql.execute("UPDATE alembic_version SET version_num = '0005'")
    assert "db upgrade" in cli("serve", "--check", status=1).output


def test_a_check_refuses_a_release_that_imports_but_cannot_start(environment, tmp_path):
    install(tmp_path / "installed")
    (tmp_path / "installed/app/ecall_gateway/formats/msd/msd.asn").unlink()
    checked = subprocess.run(
        [*serving_from(tmp_path / "installed"), "--check"], capture_output=True, text=True
    )
    assert checked.returncode == 1 and "msd.asn" in checked.stderr


def test_a_check_refuses_a_login_that_lacks_a_right(postgresql, cli, monkeypatch):
    postgresql.execute((needs.ROOT / "sql/roles.sql").read_text())
    postgresql.execute("CREATE USER edge IN ROLE ecall_edge; REVOKE INSERT ON events FROM ecall_edge")
    monkeypatch.setenv("ECALL_DATABASE_URL", postgresql.url_for("edge"))
    assert "INSERT on events" in cli("serve", "--check", "--role", "edge", status=1).stderr


def test_old_workers_answer_with_their_own_pages_until_the_new_ones_are_ready(make_server, tmp_path):
    install(tmp_path / "installed")
    server = make_server(command=serving_from(tmp_path / "installed"), workers=1)
    server.send_all(cap())
    server.enter()
    package, gate = tmp_path / "installed/app/ecall_gateway", tmp_path / "gate"
    (package / "web/templates/console/case.html").write_text("{{ of_the_next_release() }}")
    with (package / "web/app.py").open("a") as source:
        source.write(f"import time\nwhile not os.path.exists('{gate}'):\n    time.sleep(0.1)\n")
    [old] = server.workers()
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: len(server.workers()) == 2)
    for number in range(2, 30):
        server.http.close()
        assert server.send(cap(f"1-{number}")).accepted and server.page("/console/cases/1") is not None
    gate.touch()
    eventually(lambda: old not in server.workers(), 60)


def test_a_reload_back_to_the_first_release_keeps_nothing_of_this_one(make_server, cli, tmp_path):
    install(tmp_path / "installed")
    server = make_server(command=serving_from(tmp_path / "installed"), workers=1)
    with closing(sqlite3.connect(tmp_path / "data/gateway.sqlite3")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '0005'")
    install(tmp_path / "installed", FIRST_RELEASE)
    reload(server)
    assert server.request("POST", "/lifeline").status_code == 404
