"""A light load generator, since it shares the cores with the server that it measures."""

import itertools
import re
import selectors
import socket
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from ecall_gateway.cli.demo import samples
from tests.support.messages import SERVICE, envelope, operation

FULL_SIZE = 7200  # bytes, as the specification's example
_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)
_FLAWS = {
    "VIN": "WMIVDSVDSYA123456", "VEH_PASS_NUM": "many", "VEH_ACTIVATION": "maybe", "VEH_DIRECTION": "400",
    "VEH_PROP_STORAGE": "steam", "REC_LOC_N1": "north", "REC_LOC_N2": "1,2,3", "TPS_ECALL_UID": "12",
    "TPS_ECALL_SID": "X-1", "ECALL_ID": "third", "TPSP_CALLBACK_NUM": "call us",
}  # fmt: skip
numbers = itertools.count(1)


def event(number: int, size: int = FULL_SIZE) -> str:
    """All 16 parameters, an MSD and a TSD. Comments fill it out, as they do the specification's example."""
    text = samples.crash(number)
    comment = "<!-- " + "Mandatory. " * ((FULL_SIZE - len(text)) // 16 // 11) + "-->"
    text = text.replace("<parameter>", "<parameter>" + comment)
    extra = (
        "<parameter><valueName>EXTRA_{0}</valueName><value>a further value, number {0}</value></parameter>"
    )
    more = "".join(extra.format(n) for n in range((size - FULL_SIZE) // len(extra)))
    return text.replace("<resource>", more + "<resource>", 1)


def flawed(text: str) -> str:
    """With a dozen findings, and an MSD and a TSD that must still be decoded."""
    for name, value in _FLAWS.items():
        text = re.sub(rf"({name}</valueName>\s*<value>)[^<]*", rf"\g<1>{value}", text)
    return text


def requests_for(
    token: str, count: int, size: int = FULL_SIZE, form: Callable[[str], str] = str
) -> list[bytes]:
    bodies = (
        envelope(operation("SendData", Token=token, Event_CAP=form(event(next(numbers), size))))
        for _ in range(count)
    )
    head = f"POST {SERVICE} HTTP/1.1\r\nHost: bench\r\nContent-Type: text/xml; charset=utf-8\r\n".encode()
    return [head + b"Content-Length: %d\r\n\r\n%b" % (len(body), body) for body in bodies]


@dataclass
class Run:
    seconds: float
    latencies: list[float]
    queued: int = 0

    @property
    def rate(self) -> float:
        return len(self.latencies) / self.seconds

    @property
    def median_ms(self) -> float:
        return statistics.median(self.latencies) * 1000

    @property
    def p99_ms(self) -> float:
        return sorted(self.latencies)[int(len(self.latencies) * 0.99)] * 1000

    def __str__(self) -> str:
        queued = f", {self.queued} queued" if self.queued else ""
        return f"{self.rate:.0f} events/s, median {self.median_ms:.1f} ms, p99 {self.p99_ms:.0f} ms{queued}"


def pooled(runs: Sequence[Run]) -> Run:
    return Run(
        sum(run.seconds for run in runs),
        [each for run in runs for each in run.latencies],
        sum(run.queued for run in runs),
    )


def _is_whole(answer: bytes) -> bool:
    head, separator, body = answer.partition(b"\r\n\r\n")
    length = _LENGTH.search(head)
    return bool(separator) and (len(body) >= int(length[1]) if length else body.endswith(b"0\r\n\r\n"))


def send(ports: Sequence[int], requests: Iterable[bytes], senders: int, accepted: bytes = b">true<") -> Run:
    """Each sender keeps one connection, and sends its next event when the last is answered."""
    waiting: Iterator[bytes] = iter(requests)
    run, began = Run(0, []), time.perf_counter()
    with selectors.DefaultSelector() as selector:

        def start(connection: socket.socket) -> None:
            if request := next(waiting, None):
                selector.register(connection, selectors.EVENT_READ, [time.perf_counter(), b""])
                connection.sendall(request)
            else:
                connection.close()

        for sender in range(senders):
            start(socket.create_connection(("127.0.0.1", ports[sender % len(ports)])))
        while selector.get_map():
            ready = selector.select(60)
            if not ready:
                raise TimeoutError("the server stopped answering")
            for key, _ in ready:
                key.data[1] += (data := key.fileobj.recv(65536))
                if data and not _is_whole(key.data[1]):
                    continue
                if accepted not in key.data[1]:
                    raise RuntimeError(f"not accepted: {key.data[1][:500]!r}")
                run.latencies.append(time.perf_counter() - key.data[0])
                run.queued += b"Outcome: queued" in key.data[1]
                selector.unregister(key.fileobj)
                start(key.fileobj)
    run.seconds = time.perf_counter() - began
    return run
