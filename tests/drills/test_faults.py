"""Real faults under traffic. `make drill` runs these with 10,000 events each."""

import os
import signal
import subprocess

import pytest

from tests.support.databases import sqlite_only
from tests.support.messages import cap
from tests.support.processes import eventually
from tests.support.server import COMMAND
from tests.support.traffic import Traffic

pytestmark = sqlite_only


def test_workers_killed(server):
    with Traffic(server) as traffic:
        for share in (0.2, 0.4, 0.6):
            traffic.reach(share)
            for worker in server.workers():
                os.kill(worker, signal.SIGKILL)
        assert traffic.verify("workers killed", server)["no answer"]


def test_the_whole_server_killed(server):
    with Traffic(server) as traffic:
        for share in (0.2, 0.5):
            traffic.reach(share)
            server.kill()
            server.start()
        assert traffic.verify("server killed", server)["no answer"]


def test_a_reload_drops_no_request(server):
    with Traffic(server) as traffic:
        traffic.reach(0.2)
        before = set(server.workers())
        server.process.send_signal(signal.SIGHUP)
        assert set(traffic.verify("reload", server)) <= {"stored", "queued"}
        eventually(lambda: not before & set(server.workers()))


def test_postgresql_stopped_and_the_gateway_restarted_meanwhile(postgresql, server):
    with Traffic(server) as traffic:
        traffic.reach(0.2)
        postgresql.stop()
        traffic.reach(0.4)
        server.kill()
        server.start()
        assert server.send("junk", server.get_acces()).headers["X-ECall-Outcome"] == "refused"
        traffic.reach(0.6)
        postgresql.start()
        assert traffic.verify("PostgreSQL stopped", server)["queued"]


def test_postgresql_frozen(postgresql, server):
    with Traffic(server) as traffic:
        traffic.reach(0.2)
        postgresql.freeze()
        traffic.reach(0.6)
        assert server.get_acces() and server.request("GET", "/readyz").json()["database"] == "down"
        postgresql.thaw()
        counts = traffic.verify("PostgreSQL frozen", server)
        assert counts["queued"] and not counts["no answer"]


def test_a_full_spool_disk(postgresql, make_server, tmp_path):
    (disk := tmp_path / "small").mkdir()
    # A real 1 MiB file system that only the server sees, and that goes with it.
    private = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        'mount -t tmpfs -o size=1m tmpfs "$0" && exec "$@"',
        disk,
    ]
    if subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("this machine allows no private mount")
    server = make_server(command=[*private, *COMMAND, "serve"], data_dir=disk)
    with Traffic(server) as traffic:
        traffic.reach(0.2)
        postgresql.stop()
        eventually(lambda: "failed" in traffic.outcomes, 60)
        eventually(lambda: server.request("GET", "/readyz").status_code == 503)
        postgresql.start()
        assert traffic.verify("spool disk full", server)["queued"]


def test_one_of_two_nodes_lost(postgresql, make_server, tmp_path):
    one, two = (make_server(data_dir=tmp_path / name) for name in ("one", "two"))
    with Traffic(one, two) as traffic:
        traffic.reach(0.3)
        one.kill()
        traffic.reach(0.7)
        one.start()
        assert traffic.verify("one node lost", two)["no answer"]
    one.bearer = two.bearer
    assert one.cases(limit=5) == two.cases(limit=5)
    assert two.send(cap("last-1"), one.get_acces()).accepted
