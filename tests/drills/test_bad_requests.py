"""Oversized, deeply nested and slow requests are refused under a memory cap while good ones are served."""

import gzip
import http.client
import resource
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from ecall_gateway.store import tables
from tests.support.messages import SERVICE, cap, envelope, operation
from tests.support.processes import megabytes
from tests.support.traffic import EVENTS

AT_ONCE = 20 if EVENTS >= 10_000 else 3
CAP = 700 * 2**20
HEAD = f"POST {SERVICE} HTTP/1.1\r\nHost: x\r\n".encode()


def status_of(server, *parts, pause=0):
    """Sends the parts until the server answers or hangs up."""
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        began = time.monotonic()
        with suppress(OSError):
            for part in parts:
                connection.sendall(part)
                time.sleep(pause)
        response = http.client.HTTPResponse(connection)
        response.begin()
        return response.status, time.monotonic() - began


def final_status(server, *parts, pause):
    """As a sender does, it tries again while the gateway says that it is busy."""
    for _ in range(100):
        status, seconds = status_of(server, *parts, pause=pause)
        if status != 503:
            break
        time.sleep(0.3)
    return status, seconds


def post(body, extra=b""):
    return HEAD + extra + b"Content-Length: %d\r\n\r\n" % len(body), body


def test_bad_requests_are_refused_while_good_ones_are_served(make_server):
    server = make_server(workers=1, request_timeout_seconds=2)
    [worker] = server.workers()
    resource.prlimit(worker, resource.RLIMIT_DATA, (CAP, CAP))
    deep = "<a>" * 200_000 + "</a>" * 200_000
    kinds = {
        "oversized": ({413}, 0, (HEAD + b"Content-Length: 5000000000\r\n\r\n",)),
        "compressed": (
            {413},
            0,
            post(gzip.compress(bytes(200 * 2**20), 6), b"Content-Encoding: gzip\r\n"),
        ),
        "nested": ({500}, 0, post(envelope(deep))),
        "nested event": (
            {200},
            0,
            post(envelope(operation("SendData", Token=server.token, Event_CAP=deep))),
        ),
        "wide": ({500}, 0, post(envelope("<a/>" * 1_000_000))),
        "slow head": ({408}, 0.2, (HEAD, *[b"X"] * 100)),
        "slow body": ({408}, 0.2, (post(bytes(1000))[0], *[b"<"] * 100)),
    }
    with ThreadPoolExecutor(AT_ONCE * len(kinds)) as pool:
        sent = {
            name: [pool.submit(final_status, server, *parts, pause=pause) for _ in range(AT_ONCE)]
            for name, (_, pause, parts) in kinds.items()
        }
        good, slowest = 0, 0
        while good < 20 or not all(each.done() for batch in sent.values() for each in batch):
            began, good = time.monotonic(), good + 1
            assert server.send(cap(f"{good}-1")).accepted
            slowest = max(slowest, time.monotonic() - began)
    for name, batch in sent.items():
        statuses, seconds = zip(*(each.result() for each in batch), strict=True)
        print(f"\n{name}: HTTP {sorted(set(statuses))} within {max(seconds):.2f} s", end="")
        assert set(statuses) <= kinds[name][0], name
    print(
        f"\n{good} good events, the slowest in {slowest:.2f} s; peak memory {megabytes(worker, 'VmHWM'):.0f} MB"
    )
    assert {row.reason for row in server.rows(tables.journal) if row.outcome == "refused"} == {
        "The XML is nested more than 64 levels deep."
    }
    assert server.workers() == [worker] and "MemoryError" not in server.log.read_text()
    assert len(server.cases(limit=1000)) == min(good, 1000)
