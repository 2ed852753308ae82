"""Senders that retry as the TPSP guide says, and the proof that nothing was lost or doubled."""

import http.client
import os
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import sqlalchemy as sa

from ecall_gateway.store import tables
from tests.support.messages import SERVICE, cap, envelope, operation
from tests.support.processes import eventually

EVENTS = int(os.environ.get("ECALL_TEST_DRILL_EVENTS", 450))
SENDERS = 8
_GIVE_UP = 120


class Traffic:
    """Events in threes: an insert and two updates, which go to the nodes in turn."""

    def __init__(self, *nodes):
        self.nodes, self.token = nodes, nodes[0].token
        self.identifiers = [f"{number // 3}-{number % 3 + 1}" for number in range(EVENTS)]
        self.accepted, self.outcomes, self.slowest = {}, [], 0
        self._pool = ThreadPoolExecutor(SENDERS)
        self._stopping = False
        self._pending = self._pool.map(self._deliver, range(EVENTS))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._pool.shutdown(cancel_futures=True)

    def _deliver(self, number):
        identifier, deadline = self.identifiers[number], time.monotonic() + _GIVE_UP
        body = envelope(operation("SendData", Token=self.token, Event_CAP=cap(identifier)))
        while not self._stopping and time.monotonic() < deadline:
            number += 1
            outcome, receipt = self._post(self.nodes[number % len(self.nodes)], body)
            self.outcomes.append(outcome)
            if receipt:
                self.accepted[identifier] = receipt
                return
            time.sleep(1 if len(self.nodes) == 1 else 0)

    def _post(self, node, body):
        connection, began = http.client.HTTPConnection("127.0.0.1", node.port, timeout=5), time.monotonic()
        try:
            connection.request("POST", SERVICE, body, {"Content-Type": "text/xml", "Connection": "close"})
            response = connection.getresponse()
            is_true = b">true<" in response.read()
        except (OSError, http.client.HTTPException):
            return "no answer", None
        finally:
            connection.close()
        self.slowest = max(self.slowest, time.monotonic() - began)
        return response.getheader("X-ECall-Outcome", "denied"), is_true and response.getheader(
            "X-ECall-Receipt"
        )

    def reach(self, share):
        eventually(lambda: len(self.accepted) >= EVENTS * share, 600)

    def verify(self, name, reader):
        """Waits for the end. Every true is one event and one change, and its receipt is in the journal."""
        list(self._pending)
        assert len(self.accepted) == EVENTS
        for node in self.nodes:
            node.drained(300)
        with reader.installation.database.read() as connection:
            stored = connection.execute(sa.select(tables.events.c.seq, tables.events.c.identifier)).all()
            receipts = set(connection.scalars(sa.select(tables.journal.c.id)))
            highest = connection.scalars(
                sa.select(tables.cases.c.update_no).order_by(tables.cases.c.update_no)
            ).all()
        feed = []
        while page := reader.api("/changes", after=len(feed), limit=1000).json()["items"]:
            feed += [item["seq"] for item in page]
        assert sorted(identifier for _, identifier in stored) == sorted(self.identifiers)
        assert feed == sorted(seq for seq, _ in stored) == list(range(1, EVENTS + 1))
        assert set(self.accepted.values()) <= receipts
        assert len(highest) == -(-EVENTS // 3) and set(highest[1:]) == {3}
        counts = Counter(self.outcomes)
        print(
            f"\n{name}: {EVENTS} events, each stored once; answers {dict(counts)}; slowest {self.slowest:.2f} s"
        )
        return counts
