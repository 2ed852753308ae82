"""The shape that sites run: an edge and a console on PostgreSQL. Alerta uses the same server."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from benchmarks import consoles, intake, load, servers
from ecall_gateway.cli.demo import samples
from ecall_gateway.formats.cap import read_event
from ecall_gateway.formats.export import api_json
from ecall_gateway.store import schema
from ecall_gateway.store.db.database import Database
from tests.support import needs
from tests.support.postgresql import PostgreSQL
from tests.support.processes import eventually
from tests.support.server import Server

_ALERTA = needs.ROOT / "build" / "alerta"
_IDLE_SECONDS = 30


@contextmanager
def nodes(cluster: PostgreSQL, **of_console: object) -> Iterator[tuple[Server, Server]]:
    with closing(Database(cluster.url)) as database:
        schema.upgrade(database)
    cluster.execute((needs.ROOT / "sql/roles.sql").read_text())
    with ExitStack() as stack:

        def node(role: str, **more: object) -> Server:
            cluster.execute(f"CREATE USER {role} IN ROLE ecall_{role}")
            own = {"role": role, "node_name": role, "database_url": cluster.url_for(role)}
            return stack.enter_context(servers.gateway(**own, **more))

        edge = node("edge")
        console = node("console", edge_urls=edge.url, **of_console)
        console.add("opel", "tpsp")
        edge.token = eventually(edge.get_acces)
        eventually(lambda: not console.alarms())
        yield edge, console


@contextmanager
def _alerta(cluster: PostgreSQL) -> Iterator[Server]:
    """It has its defaults, and so asks for no login. Its packages get an environment of their own."""
    if not (_ALERTA / "bin" / "gunicorn").exists():
        subprocess.run([sys.executable, "-m", "venv", _ALERTA], check=True)
        packages = ("alerta-server==9.1.0", "psycopg2-binary", "gunicorn")
        subprocess.run([_ALERTA / "bin" / "pip", "install", "--quiet", *packages], check=True)
    cluster.execute("CREATE DATABASE alerta", database="postgres")
    with tempfile.TemporaryDirectory(prefix="ecall-bench-") as folder:
        server = Server(Path(folder, "log"))
        server.health_path = "/_"
        server.command = [
            *("env", f"DATABASE_URL={cluster.url_for('postgres', 'alerta')}", _ALERTA / "bin" / "gunicorn"),
            *("-c", os.devnull, "--preload", "-w", "2", "--threads", "8", "--keep-alive", "75"),
            *("--no-control-socket", "-b", f"127.0.0.1:{server.port}", "alerta:create_app()"),
        ]
        try:
            yield server.start()
        finally:
            server.stop()


def _as_alert(number: int) -> bytes:
    """The same crash, already decoded."""
    facts = read_event(samples.crash(number)).facts
    alert = {"resource": facts.vin, "event": "eCall", "environment": "Production", "service": ["112"]}
    alert |= {"severity": "critical", "text": facts.area, "attributes": api_json.plain(facts)}
    body = json.dumps(alert).encode()
    head = b"POST /alert HTTP/1.1\r\nHost: bench\r\nContent-Type: application/json\r\n"
    return head + b"Content-Length: %d\r\n\r\n%b" % (len(body), body)


def _until_idle(node: Server) -> None:
    """The console's work on a round's events must not fall on the next round."""
    eventually(lambda: share_of_a_core(node, 1) < 0.15, 300)


def alerta() -> None:
    with closing(PostgreSQL()) as cluster, nodes(cluster) as (edge, console), _alerta(cluster) as rival:

        def one_round(count: int, senders: int) -> tuple[load.Run, load.Run]:
            ours = intake.measure([edge], count, senders)
            _until_idle(console)
            alerts = [_as_alert(next(load.numbers)) for _ in range(count // 4)]
            return ours, load.send([rival.port], alerts, senders, accepted=b" 201 ")

        one_round(300, 16)
        for senders, count in ((16, 2000), (1, 400)):
            rounds = [one_round(count, senders) for _ in range(intake.ROUNDS)]
            ours, theirs = (load.pooled(runs) for runs in zip(*rounds, strict=True))
            print(f"{senders} sender(s)\n  gateway: {ours}\n  Alerta: {theirs}")
            rate, median = ours.rate / theirs.rate, ours.median_ms / theirs.median_ms
            print(f"  gateway / Alerta: rate {rate:.2f}x, median {median:.2f}x")


def share_of_a_core(node: Server, seconds: float) -> float:
    def ticks() -> int:
        lines = (Path(f"/proc/{pid}/stat").read_text() for pid in (node.process.pid, *node.workers()))
        return sum(int(each) for line in lines for each in line.rpartition(")")[2].split()[11:13])

    before = ticks()
    time.sleep(seconds)
    return (ticks() - before) / os.sysconf("SC_CLK_TCK") / seconds


def idle() -> None:
    for workers, desks in ((2, 0), (2, 1), (1, 1)):
        with closing(PostgreSQL()) as cluster:
            cluster.execute("ALTER SYSTEM SET shared_preload_libraries = pg_stat_statements")
            cluster.stop()
            cluster.start()
            cluster.execute("CREATE EXTENSION pg_stat_statements")
            with nodes(cluster, workers=workers) as (edge, console):
                intake.measure([edge], 20, 1)
                with consoles.listening(console, consoles.PAGES, desks):
                    time.sleep(15)
                    cluster.execute("SELECT pg_stat_statements_reset()")
                    share = share_of_a_core(console, _IDLE_SECONDS)
                    [[count]] = cluster.execute(
                        "SELECT sum(calls) FROM pg_stat_statements WHERE userid = 'console'::regrole"
                        " AND query NOT IN ('BEGIN', 'COMMIT', 'ROLLBACK')"
                    )
                print(
                    f"{workers} worker(s), {desks} desk(s): {share:.1%} of a core,"
                    f" {count / _IDLE_SECONDS:.0f} statements a second"
                )
                if (workers, desks) == (2, 1):
                    waits = consoles.delays(console, consoles.PAGES, 1, edge, count=15, apart=3.07).latencies
                    print(
                        f"  from SendData to that desk: median {statistics.median(waits) * 1000:.0f} ms,"
                        f" longest {max(waits) * 1000:.0f} ms"
                    )
