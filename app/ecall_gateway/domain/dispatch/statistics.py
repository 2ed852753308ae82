"""Counts over a period. Those of two periods add up to the whole's."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

GROUPS = ("day", "hour", "provider", "county", "activation", "outcome")
UNKNOWN = "unknown"


@dataclass(slots=True)
class Tally:
    # For each of GROUPS, the number of real cases with each value.
    cases: dict[str, Counter[str]] = field(default_factory=dict)
    # How many cases took each time to be acknowledged, in seconds to three digits.
    waits: Counter[float] = field(default_factory=Counter)
    slowest: float | None = None
    calls: Counter[str] = field(default_factory=Counter)
    # By provider: its stored messages, and how many had each finding.
    messages: Counter[str] = field(default_factory=Counter)
    findings: dict[str, Counter[str]] = field(default_factory=dict)
    # How many cases took each time from receipt to their first handover, in the same way.
    handovers: Counter[float] = field(default_factory=Counter)

    @property
    def total(self) -> int:
        return self.by("day").total()

    def by(self, group: str) -> Counter[str]:
        return self.cases.get(group, Counter())

    def count_case(self, wait: float | None, **values: str) -> None:
        for group, value in values.items():
            if group not in self.cases:
                self.cases[group] = Counter()
            self.cases[group][value] += 1
        if wait is not None:
            self.waits[float(f"{wait:.3g}")] += 1
            self.slowest = max(wait, self.slowest or 0)

    def count_handover(self, seconds: float) -> None:
        self.handovers[float(f"{seconds:.3g}")] += 1

    @property
    def of_handovers(self) -> "Tally":
        """The times to a handover in the place of the waits, for their median and percentile."""
        return Tally(waits=self.handovers, slowest=max(self.handovers, default=None))

    def count_messages(self, provider: str, codes: Iterable[str], times: int) -> None:
        self.messages[provider] += times
        self.findings.setdefault(provider, Counter()).update(dict.fromkeys(codes, times))

    def add(self, other: "Tally") -> None:
        for ours, theirs in ((self.cases, other.cases), (self.findings, other.findings)):
            for name, counts in theirs.items():
                ours.setdefault(name, Counter()).update(counts)
        self.waits.update(other.waits)
        self.handovers.update(other.handovers)
        self.calls.update(other.calls)
        self.messages.update(other.messages)
        self.slowest = max((each for each in (self.slowest, other.slowest) if each is not None), default=None)

    def without(self, other: "Tally") -> "Tally":
        def rest(ours: dict[str, Counter[str]], theirs: dict[str, Counter[str]]) -> dict[str, Counter[str]]:
            return {name: counts - theirs.get(name, Counter()) for name, counts in ours.items()}

        waits = self.waits - other.waits
        return Tally(
            rest(self.cases, other.cases),
            waits,
            self.slowest if self.slowest != other.slowest else max(waits, default=None),
            self.calls - other.calls,
            self.messages - other.messages,
            rest(self.findings, other.findings),
            self.handovers - other.handovers,
        )

    @property
    def median(self) -> float | None:
        count = self.waits.total()
        return round((self._wait((count + 1) // 2) + self._wait(count // 2 + 1)) / 2, 3) if count else None

    @property
    def p95(self) -> float | None:
        """By nearest rank."""
        return self._wait(math.ceil(0.95 * self.waits.total())) if self.waits else None

    def _wait(self, rank: int) -> float:
        for seconds, count in sorted(self.waits.items()):
            if (rank := rank - count) <= 0:
                return min(seconds, self.slowest or 0)
        raise ValueError(rank)
