"""A case: one crash, as its events describe it and as dispatchers handle it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash.event import FIRST_FACTS, Event, Facts
from ecall_gateway.domain.crash.handover import ACCEPTED, Handover
from ecall_gateway.domain.crash.position import BestPosition, best_position
from ecall_gateway.domain.finding import Finding
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.locating.location import LocationReport
from ecall_gateway.domain.sentence import schema_with_parts

OPEN, CLOSED = "open", "closed"
DUPLICATE = "duplicate"
OUTCOMES = ("dispatched", "no_emergency", DUPLICATE, "transferred", "withdrawn", "test", "other")
# Only the gateway closes a case so, when it has had no news for a long time.
EXPIRED = "expired"
# After a case is closed with one of these outcomes, crews may be on their way.
HELP_SENT = ("dispatched", "transferred")
# An event that a telephone's fix has caused has this identifier, and its digest begins so.
FIX_IDENTIFIER, OF_A_FIX = "location", "fix:"
CALLBACK_WINDOW = timedelta(minutes=60)
# A provider's operator talks to the occupants first, so some delay is usual.
LATE = timedelta(minutes=15)
# An old heading on a new position would point the wrong way, so these move together.
FIX = ("position", "position_trusted", "heading_deg", "trail", "radius_m")

# A rank is the UpdateNo and then the time sent. Of two values for a field, the one of higher rank is shown.
Rank = tuple[int, float]
# These are a later release's facts, each as its name and its JSON. The store keeps them among the others.
UnknownFacts = tuple[tuple[str, str], ...]


@dataclass(frozen=True, slots=True)
class Seen:
    """Enough of an earlier event to recognise its retry, and a reference to it."""

    identifier: str
    update_no: int | None
    digest: str
    sent: datetime | None = None
    references: tuple[str, ...] = ()
    # It is None where release 0.1.0 stored it.
    is_insert: bool | None = None


@dataclass(frozen=True, slots=True)
class Statement:
    """What one event said, and what decides its place among the others."""

    identifier: str
    update_no: int | None
    # This time is by the sender's clock, in seconds.
    sent: float
    received_at: datetime
    facts: Facts
    digest: str = ""
    msg_type: str | None = None
    references: tuple[str, ...] = ()
    from_msd: tuple[str, ...] = ()
    # Its list of fuels had a word that could not be read.
    fuels_incomplete: bool = False
    # The rank is stored here once the events that decided it are no longer kept.
    settled: Rank | None = None
    unknown_facts: UnknownFacts = ()


@dataclass(frozen=True, slots=True)
class EarlierArea:
    """A place description, and the position that it described."""

    text: str
    position: Point


@dataclass(frozen=True, slots=True)
class Knowledge:
    """What a case's events add up to."""

    facts: Facts = field(default_factory=Facts)
    withdrawn: bool = False
    findings: tuple[Finding, ...] = ()
    # These serve workers of release 0.1.0, which drop the fields after `insert_uid` when they update a case.
    ranks: dict[str, Rank] = field(default_factory=dict)
    seen: tuple[Seen, ...] = ()
    insert_uid: str | None = None
    # The oldest comes first.
    statements: tuple[Statement, ...] = ()
    # It stands in place of `facts.area` once the position has moved away from it.
    earlier_area: EarlierArea | None = None
    # It is set only while the position shown is a newer, untrusted one.
    last_trusted: Point | None = None
    # These cases shared an identifier with this one, and were kept apart from it.
    apart_from: tuple[int, ...] = ()
    # It was opened by an event that fitted several of those equally.
    in_doubt: bool = False
    # Every release that has written the case knew at least this many of the facts.
    facts_known: int = FIRST_FACTS
    # The stored knowledge was damaged. This was put together from the case's columns or its events.
    unreadable: bool = False
    unknown_facts: UnknownFacts = ()


@dataclass(frozen=True, slots=True)
class Case:
    id: int
    account: str
    seq_no: str
    test: bool
    opened_at: datetime
    updated_at: datetime
    update_no: int | None = None
    knowledge: Knowledge = field(default_factory=Knowledge)
    status: str = OPEN
    # These are the feed numbers of the newest event, and of the newest that a dispatcher has seen.
    alert_seq: int = 0
    acknowledged_seq: int = 0
    alerting_since: datetime | None = None
    acknowledged_by: str | None = None
    acknowledged_at: datetime | None = None
    closed_by: str | None = None
    closed_at: datetime | None = None
    outcome: str | None = None
    # The case was sent as real, but is a test because its provider is in onboarding. Older rows have None.
    held_back: bool | None = None
    # Some of its events are still in a spool.
    queued: bool = False
    # This is the 112 platform's own number for the case.
    reference: str | None = None
    # This fix of the vehicle's telephone is better than its own position. It is no part of the case's row.
    fix: LocationReport | None = None
    owner: str | None = None
    # The owner works at a desk, and so loses the case when that desk goes.
    owner_has_desk: bool | None = None
    # The case is overdue from then on. One that nobody has touched under this release has no such time.
    remind_at: datetime | None = None
    # This is when it was first handed over. The handovers have a table of their own.
    handed_over_at: datetime | None = None
    handovers: tuple[Handover, ...] = ()

    @property
    def due_at(self) -> datetime | None:
        """When it becomes overdue. A case that sounds needs no reminder."""
        return self.remind_at if self.status == OPEN and not (self.test or self.alerting) else None

    @property
    def overdue(self) -> bool:
        return self.due_at is not None and self.due_at <= clock.now()

    @property
    def is_taken_over(self) -> bool:
        """Whether a recipient has accepted it, and no recipient waits to be telephoned."""
        return not self.to_ring and any(each.state == ACCEPTED for each in self.handovers)

    @property
    def to_ring(self) -> list[Handover]:
        """The recipients who wait for a dispatcher to telephone them."""
        return [
            each for each in self.handovers if not each.is_automatic and each.is_owed_news(self.alert_seq)
        ]

    @property
    def has_unread_update(self) -> bool:
        return self.alerting and bool(self.acknowledged_seq or len(self.knowledge.seen) > 1)

    @property
    def best_position(self) -> BestPosition | None:
        return best_position(self.facts, self.fix)

    @property
    def best_facts(self) -> Facts:
        """The facts with the best position. A heading or a trail would not belong to a telephone's."""
        if not self.fix or not (best := self.best_position):
            return self.facts
        moved = replace(
            self.facts, position=best.point, radius_m=best.radius_m, position_trusted=best.trusted
        )
        return replace(moved, heading_deg=None, trail=())

    @property
    def facts(self) -> Facts:
        return self.knowledge.facts

    @property
    def alerting(self) -> bool:
        """Whether the console sounds for this case."""
        return self.alerting_since is not None

    @property
    def began_at(self) -> datetime:
        """When the crash happened. Failing a plausible time for it, the time of the first message is used."""
        first_sent = min((seen.sent for seen in self.knowledge.seen if seen.sent), default=None)
        told = {self.facts.occurred_at, *(each.facts.occurred_at for each in self.knowledge.statements)}
        # The latest time is taken, so that one wrong time cannot make a live crash look old.
        plausible = [time for time in told if time and time == clock.believed(time, self.opened_at)]
        return max(plausible, default=clock.believed(first_sent, self.opened_at))

    @property
    def late(self) -> bool:
        """Whether the crash was already old when word of it came."""
        return self.opened_at - self.began_at > LATE

    @property
    def callback_until(self) -> datetime:
        return self.began_at + CALLBACK_WINDOW


@dataclass(frozen=True, slots=True)
class Difference:
    """One field that an event changed, with JSON values."""

    field: str
    old: Any
    new: Any

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type, handler: Any) -> Any:
        return schema_with_parts(source, "new", handler)


@dataclass(frozen=True, slots=True)
class CaseEvent:
    """An event in a case's timeline."""

    seq: int
    case_id: int
    receipt_id: str
    received_at: datetime
    event: Event
    changes: tuple[Difference, ...] = ()

    @property
    def is_message(self) -> bool:
        """Whether a provider or a vehicle sent it. The gateway itself adds one when a fix moves the crash."""
        return not self.event.digest.startswith(OF_A_FIX)


@dataclass(frozen=True, slots=True)
class Action:
    """Something that a dispatcher did to a case. `kind` is the kind of its change in the feed."""

    seq: int
    case_id: int
    at: datetime
    actor: str
    kind: str
    text: str = ""
    # Its sender chose this id, so that sending the action again does not do it twice.
    action_id: str | None = None


def help_sent(case: Case, closings: Sequence[Action]) -> Action | None:
    """The closing that sent help, if the case has since reopened.

    A later closing as no emergency, withdrawn or test cancels it.
    """
    decisive = [each for each in closings if each.text in (*HELP_SENT, "no_emergency", "withdrawn", "test")]
    return decisive[-1] if case.status == OPEN and decisive and decisive[-1].text in HELP_SENT else None


@dataclass(frozen=True, slots=True)
class Pin:
    """An open case, as the map of the country shows it."""

    case_id: int
    name: str
    position: Point
    is_alerting: bool
