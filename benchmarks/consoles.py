"""From SendData to 200 listening consoles, and what they cost intake."""

import multiprocessing
import re
import selectors
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from benchmarks import load, servers
from benchmarks.intake import ROUNDS, measure
from tests.support.server import Server

CONSOLES = 200
PAGES, STREAMS = "/console/stream?patches", "/api/v1/stream"
_SEQ = re.compile(rb'data: \{"seq": (\d+)')

# For each console: when it had heard of each feed number.
Heard = list[list[tuple[float, int]]]


def _listen(port: int, request: bytes, count: int, pipe: Connection) -> None:
    heard: Heard = [[] for _ in range(count)]
    selector = selectors.DefaultSelector()
    for console in heard:
        connection = socket.create_connection(("127.0.0.1", port))
        connection.sendall(request)
        assert connection.recv(15) == b"HTTP/1.1 200 OK"
        selector.register(connection, selectors.EVENT_READ, console)
    selector.register(pipe, selectors.EVENT_READ)
    pipe.send("listening")
    while True:
        for key, _ in selector.select():
            if key.data is None:
                pipe.send(heard)
                return
            if numbers := _SEQ.findall(key.fileobj.recv(1 << 20)[-8000:]):
                key.data.append((time.monotonic(), int(numbers[-1])))


def request_for(server: Server, path: str) -> bytes:
    token = server.bearer["Authorization"].split()[1]
    login = f"Authorization: Bearer {token}\r\nCookie: ecall_login={token}"
    return f"GET {path} HTTP/1.1\r\nHost: bench\r\n{login}\r\n\r\n".encode()


@contextmanager
def listening(server: Server, path: str, count: int = CONSOLES) -> Iterator[Heard]:
    ours, theirs = multiprocessing.Pipe()
    listener = multiprocessing.Process(
        target=_listen, args=(server.port, request_for(server, path), count, theirs), daemon=True
    )
    listener.start()
    theirs.close()
    ours.recv()
    heard: Heard = []
    yield heard
    time.sleep(1)
    ours.send("stop")
    heard += ours.recv()
    listener.join()


def delays(
    server: Server,
    path: str,
    listeners: int = CONSOLES,
    edge: Server | None = None,
    count: int = 25,
    apart: float = 0.31,
) -> load.Run:
    edge = edge or server
    first, sent = server.api("/changes").json()["head"] + 1, []
    with listening(server, path, listeners) as heard:
        for request in load.requests_for(edge.token, count):
            time.sleep(apart)
            sent.append(time.monotonic())
            load.send([edge.port], [request], 1)
    return load.Run(
        1,
        [
            next(at for at, seq in console if seq >= first + n) - began
            for console in heard
            for n, began in enumerate(sent)
        ],
    )


def _intake(server: Server, path: str | None) -> load.Run:
    with listening(server, path) if path else nullcontext():
        return measure([server], 2000, 16)


def _in_turn(run: Callable[[Any], load.Run], paths: Sequence[str | None]) -> list[load.Run]:
    """In interleaved rounds, so that a slow minute of the machine's falls on all."""

    def once(path: str | None) -> load.Run:
        time.sleep(7)  # until the workers have noticed that the last listeners left
        return run(path)

    rounds = [[once(path) for path in paths] for _ in range(ROUNDS)]
    return [load.pooled(runs) for runs in zip(*rounds, strict=True)]


def consoles() -> None:
    with servers.gateway() as server:
        measure([server], 300, 16)
        pages, streams = _in_turn(partial(delays, server), (PAGES, STREAMS))
        for name, run in (("console pages", pages), ("API streams", streams)):
            print(f"SendData to {CONSOLES} {name}: median {run.median_ms:.0f} ms, p99 {run.p99_ms:.0f} ms")
        print(f"pages / streams: {pages.median_ms / streams.median_ms:.2f}x")
        alone, *watched = _in_turn(partial(_intake, server), (None, PAGES, STREAMS))
        print(f"16 senders, nobody listening: {alone}")
        for name, run in zip(("pages", "streams"), watched, strict=True):
            print(f"16 senders, {CONSOLES} {name}: {run}: {run.rate / alone.rate:.2f}x")
