"""What each running gateway says about itself through the database."""

from dataclasses import dataclass
from datetime import datetime, timedelta

SILENT_AFTER = timedelta(seconds=30)
# A console node only: a silent edge may be holding emergencies, however long ago it fell silent.
FORGOTTEN_AFTER = timedelta(hours=24)
_LIFELINE_LOST_AFTER = timedelta(seconds=2)


@dataclass(frozen=True, slots=True)
class Node:
    name: str
    role: str
    seen_at: datetime
    spooled: int
    stuck: int
    spool_writable: bool
    # Its counters, and its gauges: disk_free, disk_size, certificate_ends, desks, feed_readers.
    counts: dict[str, float]
    # None from release 0.1.0.
    version: str | None = None

    @property
    def takes_calls(self) -> bool:
        return self.role != "console"

    def silent(self, now: datetime) -> bool:
        return now - self.seen_at > SILENT_AFTER


@dataclass(frozen=True, slots=True)
class EdgeReport:
    """What a console node last heard from an edge over the lifeline."""

    url: str
    answered_at: datetime | None = None
    node: Node | None = None
    writing: bool = True
    # Its spool files that cannot be read.
    unseen: int = 0
    problem: str | None = None

    def answers(self, now: datetime) -> bool:
        return self.answered_at is not None and now - self.answered_at < _LIFELINE_LOST_AFTER
