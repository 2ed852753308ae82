"""Journalling calls from strangers, within a budget: anyone can make them, in any number."""

import threading
import time
from collections import Counter

from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.runtime.audit import security_log
from ecall_gateway.runtime.recorder import Recorder

WINDOW = 300
PER_SOURCE = 25
IN_ALL = 250


class Denials:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._lock = threading.Lock()
        self._began = time.monotonic()
        self._listed: Counter[str] = Counter()
        self._unlisted: Counter[str] = Counter()

    def record(self, receipt: Receipt) -> Receipt:
        self.summarise()
        with self._lock:
            listed = self._listed[receipt.source] < PER_SOURCE and self._listed.total() < IN_ALL
            source = receipt.source if listed or receipt.source in self._listed else "others"
            (self._listed if listed else self._unlisted)[source] += 1
        if not listed:
            return receipt
        who = Actor(receipt.account or "", receipt.source)
        security_log.note(f"partner.{receipt.outcome}", who, receipt.operation, receipt.reason or "")
        return self._recorder.record(receipt)

    def summarise(self, *, now: bool = False) -> None:
        """At the end of a window, one row stands for all the calls that got none."""
        with self._lock:
            if not now and time.monotonic() - self._began < WINDOW:
                return
            unlisted, self._unlisted, self._listed = self._unlisted, Counter(), Counter()
            self._began = time.monotonic()
        if unlisted:
            busiest = ", ".join(f"{source} ({count})" for source, count in unlisted.most_common(10))
            reason = Sentence("{} more denied calls are not listed singly: {}", unlisted.total(), busiest)
            security_log.note("partner.throttled", Actor("", ""), reason=reason)
            self._recorder.record(
                Receipt("summary", Outcome.THROTTLED, unlisted.most_common(1)[0][0], reason=reason)
            )
