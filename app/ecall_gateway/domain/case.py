"""A case: one crash, as its events describe it and as dispatchers handle it."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from ecall_gateway.domain.event import Event, Facts
from ecall_gateway.domain.finding import Finding

OPEN, CLOSED = "open", "closed"
OUTCOMES = ("dispatched", "no_emergency", "duplicate", "transferred", "withdrawn", "test", "other")
CALLBACK_WINDOW = timedelta(minutes=60)

# UpdateNo, then the time sent. Of two values for a field, the one of higher rank is shown.
Rank = tuple[int, float]


@dataclass(frozen=True, slots=True)
class Seen:
    """Enough of an earlier event to recognise its retry."""

    identifier: str
    update_no: int | None
    digest: str


@dataclass(frozen=True, slots=True)
class Knowledge:
    """What a case's events add up to."""

    facts: Facts = field(default_factory=Facts)
    withdrawn: bool = False
    findings: tuple[Finding, ...] = ()
    ranks: dict[str, Rank] = field(default_factory=dict)
    seen: tuple[Seen, ...] = ()
    insert_uid: str | None = None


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
    # Feed numbers of the newest event, and of the newest that a dispatcher has seen.
    alert_seq: int = 0
    acknowledged_seq: int = 0
    alerting_since: datetime | None = None
    acknowledged_by: str | None = None
    acknowledged_at: datetime | None = None
    closed_by: str | None = None
    closed_at: datetime | None = None
    outcome: str | None = None

    @property
    def facts(self) -> Facts:
        return self.knowledge.facts

    @property
    def alerting(self) -> bool:
        """Whether the console sounds for this case."""
        return self.alerting_since is not None

    @property
    def callback_until(self) -> datetime:
        """The window runs from the eCall's start. A vehicle's clock is believed only when it is plausible."""
        began = self.facts.occurred_at
        if began is None or not timedelta(0) <= self.opened_at - began <= CALLBACK_WINDOW / 2:
            began = self.opened_at
        return began + CALLBACK_WINDOW


@dataclass(frozen=True, slots=True)
class Difference:
    """One field that an event changed, with JSON values."""

    field: str
    old: Any
    new: Any


@dataclass(frozen=True, slots=True)
class CaseEvent:
    """An event in a case's timeline."""

    seq: int
    case_id: int
    receipt_id: str
    received_at: datetime
    event: Event
    changes: tuple[Difference, ...] = ()


@dataclass(frozen=True, slots=True)
class Action:
    """Something that a dispatcher did to a case. `kind` is its change's."""

    seq: int
    case_id: int
    at: datetime
    actor: str
    kind: str
    text: str = ""
