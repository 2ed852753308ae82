"""Intake against the two rivals, on PostgreSQL, and with large events."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks import load, servers
from ecall_gateway.store import schema
from ecall_gateway.store.db.database import Database
from tests.support.postgresql import PostgreSQL
from tests.support.server import Server

ROUNDS = 5


def measure(
    nodes: list[Server],
    count: int,
    senders: int,
    size: int = load.FULL_SIZE,
    form: Callable[[str], str] = str,
) -> load.Run:
    requests = load.requests_for(nodes[0].token, count, size, form)
    return load.send([node.port for node in nodes], requests, senders)


def compare() -> None:
    """In interleaved rounds, so that a slow minute of the machine's falls on all."""
    with ExitStack() as stack:
        contenders = {
            "gateway": stack.enter_context(servers.gateway()),
            "plain": stack.enter_context(servers.rival("plain")),
            # As the gateway pins its workers to cores by itself.
            "plain, pinned": stack.enter_context(servers.rival("plain", pinned=True)),
            "floor": stack.enter_context(servers.rival("floor")),
        }
        for server in contenders.values():
            measure([server], 300, 16)
        for senders, count, form in ((16, 2000, str), (16, 1000, load.flawed), (1, 400, str)):
            print(f"{senders} sender(s), {'clean events' if form is str else 'events with many findings'}")
            rounds = [
                {name: measure([server], count, senders, form=form) for name, server in contenders.items()}
                for _ in range(ROUNDS)
            ]
            runs = {name: load.pooled([each[name] for each in rounds]) for name in contenders}
            for name, run in runs.items():
                rates = [each[name].rate for each in rounds]
                print(f"  {name}: {run} (rounds {min(rates):.0f} to {max(rates):.0f})")
            ours = runs.pop("gateway")
            for name, run in runs.items():
                rate, tail = ours.rate / run.rate, ours.p99_ms / run.p99_ms
                print(
                    f"  gateway / {name}: rate {rate:.2f}x, p99 {tail:.2f}x, median {ours.median_ms / run.median_ms:.2f}x"
                )


def postgresql() -> None:
    with closing(PostgreSQL()) as cluster, ExitStack() as stack:
        with closing(Database(cluster.url)) as database:
            schema.upgrade(database)
        nodes = []
        for _ in range(2):
            nodes.append(stack.enter_context(servers.gateway(database_url=cluster.url)))
            measure(nodes, 300, 16)
            print(
                f"PostgreSQL, {len(nodes)} node(s), 16 senders: {load.pooled([measure(nodes, 2000, 16) for _ in range(3)])}"
            )
        print(f"PostgreSQL, 1 sender: {measure(nodes[:1], 500, 1)}")


def size() -> None:
    with servers.gateway() as server:
        measure([server], 200, 4)
        usual, large = (measure([server], 300, 1, load.FULL_SIZE * times).median_ms for times in (1, 10))
    print(f"usual event {usual:.1f} ms; ten times the size {large:.1f} ms: {large / usual:.1f}x")


def command() -> None:
    times = []
    for _ in range(10):
        began = time.perf_counter()
        subprocess.run(
            [Path(sys.executable).with_name("ecall-gateway"), "--help"], check=True, capture_output=True
        )
        times.append(time.perf_counter() - began)
    print(f"ecall-gateway --help: median {statistics.median(times):.2f} s")
