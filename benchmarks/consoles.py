"""From SendData to 200 listening consoles, and what they cost intake."""

import multiprocessing
import re
import selectors
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection

from benchmarks import load, servers
from benchmarks.intake import measure
from tests.support.server import Server

CONSOLES = 200
_SEQ = re.compile(rb'data: \{"seq": (\d+)')

# For each console: when it had heard of each feed number.
Heard = list[list[tuple[float, int]]]


def _listen(port: int, request: bytes, pipe: Connection) -> None:
    heard: Heard = [[] for _ in range(CONSOLES)]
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


@contextmanager
def _consoles(server: Server, path: str) -> Iterator[Heard]:
    token = server.bearer["Authorization"].split()[1]
    request = f"GET {path} HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer {token}\r\nCookie: ecall_login={token}\r\n\r\n"
    ours, theirs = multiprocessing.Pipe()
    listener = multiprocessing.Process(
        target=_listen, args=(server.port, request.encode(), theirs), daemon=True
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


def consoles() -> None:
    for name, path in (("console pages", "/console/stream?patches"), ("API streams", "/api/v1/stream")):
        with servers.gateway() as server:
            measure([server], 300, 16)
            first, sent = server.api("/changes").json()["head"] + 1, []
            with _consoles(server, path) as heard:
                for request in load.requests_for(server.token, 100):
                    time.sleep(0.31)
                    sent.append(time.monotonic())
                    load.send([server.port], [request], 1)
            delays = [
                next(at for at, seq in console if seq >= first + n) - began
                for console in heard
                for n, began in enumerate(sent)
            ]
            run = load.Run(1, delays)
            print(f"SendData to {CONSOLES} {name}: median {run.median_ms:.0f} ms, p99 {run.p99_ms:.0f} ms")
            alone, watched = [], []
            for _ in range(3):
                time.sleep(7)  # until the workers have noticed that the last listeners left
                alone.append(measure([server], 2000, 16))
                with _consoles(server, path):
                    watched.append(measure([server], 2000, 16))
            print(f"  16 senders, nobody listening: {load.pooled(alone)}")
            print(f"  16 senders, {CONSOLES} listening: {load.pooled(watched)}")
