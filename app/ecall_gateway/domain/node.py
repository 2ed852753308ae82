"""What each running gateway says about itself through the database."""

from dataclasses import dataclass
from datetime import datetime, timedelta

SILENT_AFTER = timedelta(seconds=30)
FORGOTTEN_AFTER = timedelta(hours=24)


@dataclass(frozen=True, slots=True)
class Node:
    name: str
    role: str
    seen_at: datetime
    spooled: int
    stuck: int
    spool_writable: bool
    counts: dict[str, float]

    @property
    def takes_calls(self) -> bool:
        return self.role != "console"

    def silent(self, now: datetime) -> bool:
        return now - self.seen_at > SILENT_AFTER
