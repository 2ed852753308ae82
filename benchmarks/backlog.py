"""A long outage at an edge and a console: how soon a desk sees a new crash, and how fast the queue drains."""

import re
import socket
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from benchmarks import consoles, deployed, load
from tests.support.postgresql import PostgreSQL
from tests.support.processes import eventually, megabytes
from tests.support.server import Server

_SIZES, _STEP = (5000, 50_000), 2500
_COUNT = re.compile(rb'data-count=\\"(\d+)')


class _Desk:
    """A console page. It knows how many cases its board says are sounding, and the most it has said."""

    def __init__(self) -> None:
        self.count, self.highest, self.changed = 0, 0, threading.Condition()

    def read(self, stream: socket.socket) -> None:
        with suppress(OSError), stream.makefile("rb") as lines:
            for line in lines:
                if found := _COUNT.search(line):
                    with self.changed:
                        self.count = int(found[1])
                        self.highest = max(self.highest, self.count)
                        self.changed.notify_all()

    def await_count(self, count: int) -> None:
        with self.changed:
            if not self.changed.wait_for(lambda: self.count >= count, 300):
                raise TimeoutError(f"the desk shows {self.count} of {count} crashes")


@contextmanager
def _desk(console: Server) -> Iterator[_Desk]:
    desk = _Desk()
    with socket.create_connection(("127.0.0.1", console.port)) as stream:
        stream.sendall(consoles.request_for(console, consoles.PAGES))
        threading.Thread(target=desk.read, args=(stream,), daemon=True).start()
        yield desk
        stream.shutdown(socket.SHUT_RDWR)


class _Sender:
    def __init__(self, edge: Server, desk: _Desk) -> None:
        self._edge, self._desk, self.sent = edge, desk, 0

    def send(self, count: int) -> float:
        """Returns the seconds until the desk counts them all."""
        requests = load.requests_for(self._edge.token, count)
        self.sent, began = self.sent + count, time.monotonic()
        load.send([self._edge.port], requests, min(count, 4))
        self._desk.await_count(self.sent)
        if self._desk.highest > self.sent:
            raise RuntimeError(f"the desk counted {self._desk.highest} of {self.sent} crashes")
        return time.monotonic() - began

    def lone_crash(self) -> float:
        time.sleep(0.53)
        return self.send(1)


def _spread(seconds: list[float]) -> str:
    return f"median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s, of {len(seconds)}"


def _outage(size: int, cluster: PostgreSQL, edge: Server, console: Server, desk: _Desk) -> None:
    def stored() -> int:
        return int(cluster.execute("SELECT last_case_id FROM counter")[0][0])

    sender = _Sender(edge, desk)
    sender.send(1)
    time.sleep(2)
    cluster.stop()
    for _ in range(0, size, _STEP):
        sender.send(_STEP)
    time.sleep(10)
    print(f"{size} queued; the largest worker has {max(map(megabytes, console.workers())):.0f} MB")
    print(f"  a new crash at the desk: {_spread([sender.lone_crash() for _ in range(15)])}")
    shares = [deployed.share_of_a_core(node, 10) for node in (console, edge)]
    print(f"  while nothing comes: console {shares[0]:.0%} of a core, edge {shares[1]:.0%}", flush=True)
    cluster.start()
    began, waits = time.monotonic(), []
    while stored() < size:
        waits.append(sender.lone_crash())
    ended = time.monotonic()
    print(f"  draining: {size / (ended - began):.0f} events/s; a new crash at the desk: {_spread(waits)}")
    eventually(lambda: not console.alarms(), 600)
    print(f"  the last alarm ends {time.monotonic() - ended:.0f} s after the drain", flush=True)


def drain() -> None:
    for size in _SIZES:
        with closing(PostgreSQL()) as cluster, deployed.nodes(cluster) as nodes, _desk(nodes[1]) as desk:
            _outage(size, cluster, *nodes, desk)
