"""A node's health and counts, and what it knows of the other nodes'.

The edge serves no metrics, and one that is cut off from the database queues emergencies that no desk
can see. So every node writes a heartbeat, and the inside reports on all of them.
"""

import hashlib
import secrets
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from importlib.metadata import version

from ecall_gateway.domain import clock
from ecall_gateway.domain.dispatch.alarms import QUIET_WITHOUT_LIFELINE
from ecall_gateway.domain.node import (
    CLOCK_AHEAD,
    EVENTS_STORED,
    FORGOTTEN_AFTER,
    HEARD,
    LAST_EVENT_SEQ,
    Needs,
    Node,
)
from ecall_gateway.domain.receipt import OPERATIONS, STRANGERS, Outcome, Receipt
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.health import node_facts
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.settings import Settings
from ecall_gateway.store.fs.counters import Counters
from ecall_gateway.store.fs.files import write_durably
from ecall_gateway.store.fs.locks import file_lock
from ecall_gateway.store.fs.signs_of_life import SignsOfLife
from ecall_gateway.store.operations import nodes

BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, float("inf"))

_NAMES = [f"calls {operation} {outcome}" for operation in OPERATIONS for outcome in Outcome]
_NAMES += [*(f"within {bucket}" for bucket in BUCKETS), "seconds"]
_INTERVAL = 1
DESKS, FEED_READERS, AUDIBLE_DESKS = "desks", "feed_readers", "audible_desks"


class Monitor:
    def __init__(self, site: Installation, job_gauges: Callable[[], dict[str, float]] = dict) -> None:
        self._site, self._settings, self._job_gauges = site, site.settings, job_gauges
        # This holds each node's last heartbeat, and its time by this host's monotonic clock.
        self._others: dict[str, tuple[Node, float]] = {}
        self._read_at = float("-inf")
        # A release that counts other things starts afresh rather than misread the files.
        layout = hashlib.sha256(repr(_NAMES).encode()).hexdigest()[:8]
        self._counters = Counters(
            site.settings.data_dir / "counters" / f"{site.settings.role}-{layout}", _NAMES
        )
        self._connected = Counters(
            site.settings.data_dir / "counters" / f"{site.settings.role}-connected",
            [DESKS, FEED_READERS, AUDIBLE_DESKS],
            live=True,
        )
        self._stored = Counters(site.settings.data_dir / "counters" / "stored", [EVENTS_STORED])
        self._signs_of_life = SignsOfLife(site.settings.data_dir / "heard")
        self.job = Job("monitor", self._step, _INTERVAL, needs=Needs.WRITES)
        # The version is read now, since an upgrade changes what is installed before it changes what runs.
        self._version = version("ecall-gateway")[:32]
        self.name = ""
        self.spooled = 0

    def start(self) -> None:
        self.name = name_of(self._settings)
        self.job.start()

    def stop(self) -> None:
        self.job.stop()
        self._counters.close()
        self._connected.close()
        self._stored.close()

    def count(self, receipt: Receipt) -> None:
        amounts = [(f"calls {receipt.operation} {receipt.outcome}", 1.0)]
        if receipt.body is not None:
            seconds = max(0, time.time() - receipt.received_at.timestamp())
            amounts += [(f"within {BUCKETS[bisect_left(BUCKETS, seconds)]}", 1), ("seconds", seconds)]
        self._counters.add(*amounts)
        if receipt.account and receipt.outcome not in STRANGERS:
            self._signs_of_life.note(receipt.account)

    def heard_at(self, account: str) -> datetime | None:
        """When the partner last called this node."""
        seconds = self._signs_of_life.ages().get(account)
        return None if seconds is None else clock.now() - timedelta(seconds=seconds)

    def count_stored(self, events: int) -> None:
        self._stored.add((EVENTS_STORED, events))

    @contextmanager
    def connected(self, kind: str) -> Iterator[None]:
        self._connected.add((kind, 1))
        try:
            yield
        finally:
            self._connected.add((kind, -1))

    def own(self) -> Node:
        spool = self._site.spool
        return Node(
            self.name,
            self._settings.role,
            clock.now(),
            *spool.depth(),
            spool.has_room(),
            self._counters.totals()
            | self._connected.totals()
            | node_facts.gauges(self._settings)
            | self._job_gauges()
            | self._stored.totals()
            | {HEARD + name: seconds for name, seconds in self._signs_of_life.ages().items()}
            | {LAST_EVENT_SEQ: self._site.high_water.seen().own_event_seq},
            self._version,
        )

    def others(self) -> list[Node]:
        """The other nodes as last read, so this never waits. Their times are by this node's clock."""
        now, monotonic = clock.now(), time.monotonic()
        return [
            replace(node, seen_at=now - timedelta(seconds=monotonic - at))
            for node, at in self._others.values()
        ]

    def _read_others(self) -> None:
        """A heartbeat is fresh if it has changed lately, whatever time another node's clock wrote in it."""
        read = [node for node in known_nodes(self._site) if node.name != self.name]
        now, monotonic, heard = clock.now(), time.monotonic(), {}
        for node in read:
            ahead, earlier = (node.seen_at - now).total_seconds(), self._others.get(node.name)
            if earlier and earlier[0].seen_at == node.seen_at:
                heard[node.name] = earlier
            elif earlier and monotonic - self._read_at < 3 * _INTERVAL:
                heard[node.name] = replace(node, counts=node.counts | {CLOCK_AHEAD: ahead}), monotonic
            else:
                # We do not know when the heartbeat changed, so for now we use the time written in it.
                # A time in the future proves nothing, so that heartbeat has little longer to change.
                age = QUIET_WITHOUT_LIFELINE.total_seconds() if ahead > _INTERVAL else max(0, -ahead)
                heard[node.name] = node, monotonic - age
        self._others, self._read_at = heard, monotonic

    def _step(self) -> None:
        node = self.own()
        self.spooled = node.spooled
        try:
            if self._site.takes_writes():
                # Workers write the same row; the lock keeps two from inserting it at once.
                with file_lock(self._settings.data_dir / "heartbeat.lock", wait=False) as ours:
                    if ours:
                        self._site.database.write(lambda connection: nodes.save(connection, node))
        finally:
            if self._settings.serves_staff:
                self._read_others()


def name_of(settings: Settings) -> str:
    # Two nodes may share a host name, but never a data directory.
    mark, path = "0000", settings.data_dir / "node-id"
    with suppress(OSError):
        if not path.exists():
            with file_lock(settings.data_dir / "heartbeat.lock"):
                if not path.exists():
                    write_durably(path, secrets.token_hex(2).encode())
        mark = path.read_text()[:4]
    return f"{settings.node_name}-{settings.role}-{mark}"


def known_nodes(site: Installation) -> list[Node]:
    with site.database.read() as connection:
        return nodes.seen_since(connection, clock.now() - FORGOTTEN_AFTER)
