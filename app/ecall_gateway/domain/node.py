"""What each running gateway says about itself through the database."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import IntEnum

SILENT_AFTER = timedelta(seconds=30)
# Only a console node is forgotten: a silent edge may be holding emergencies, however long ago it fell silent.
FORGOTTEN_AFTER = timedelta(hours=24)
_LIFELINE_LOST_AFTER = timedelta(seconds=2)


# In a node's counts, these stand before a job's name.
JOB_AGE, STALLED, GRAVELY_STALLED = "job ", "stalled ", "gravely-stalled "
# This stands before a partner's name, for the seconds since its last authenticated call.
HEARD = "heard "
ACTIONS_REFUSED = "actions_refused"
MAP_DAMAGED = "map_damaged"
# These count the events that a node has stored, give the feed's head after its last, and its clock's lead.
EVENTS_STORED, LAST_EVENT_SEQ, CLOCK_AHEAD = "events_stored", "last_event_seq", "clock_ahead"
# The node has filed again whatever the database lost before this epoch began.
REPLAYED_EPOCH = "replayed_epoch"


class Needs(IntEnum):
    """What a job needs of the database."""

    NOTHING = 0
    READS = 1
    WRITES = 2


@dataclass(frozen=True, slots=True)
class Node:
    name: str
    role: str
    seen_at: datetime
    spooled: int
    stuck: int
    spool_writable: bool
    # This holds its counters, and its gauges: disk_free, disk_size, certificate_ends, desks, feed_readers and
    # jobs.
    counts: dict[str, float]
    # Release 0.1.0 gives none.
    version: str | None = None

    @property
    def takes_calls(self) -> bool:
        return self.role != "console"

    def silent(self, now: datetime) -> bool:
        return now - self.seen_at > SILENT_AFTER

    def jobs(self, *kinds: str) -> dict[str, float]:
        """By job, the seconds since it last succeeded. The kinds are JOB_AGE, STALLED and GRAVELY_STALLED."""
        counts = sorted(each for each in self.counts.items() if each[0].startswith(kinds))
        return {key.removeprefix(kind): age for kind in kinds for key, age in counts if key.startswith(kind)}


def last_heard(reports: Iterable[tuple[Node, datetime]]) -> dict[str, datetime]:
    """When each partner last called any of the nodes, given each node's report and its time."""
    found: dict[str, datetime] = {}
    for node, at in reports:
        for key, seconds in node.counts.items():
            if key.startswith(HEARD):
                name, heard_at = key.removeprefix(HEARD), at - timedelta(seconds=seconds)
                found[name] = max(heard_at, found.get(name, heard_at))
    return found


@dataclass(frozen=True, slots=True)
class EdgeReport:
    """What a console node last heard from an edge over the lifeline."""

    url: str
    answered_at: datetime | None = None
    node: Node | None = None
    writing: bool = True
    # This counts the edge's spool files that cannot be read, or that are slow to be fetched.
    unseen: int = 0
    problem: str | None = None
    clock_ahead: float = 0
    # This counts the files that the edge has listed, and that are still to be fetched.
    fetching: int = 0
    # The edge holds a question until it has news. Releases before 0.3.0 answer at once.
    tells_at_once: bool = False

    def answers(self, now: datetime) -> bool:
        return self.answered_at is not None and abs(now - self.answered_at) < _LIFELINE_LOST_AFTER
