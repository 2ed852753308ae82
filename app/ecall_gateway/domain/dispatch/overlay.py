"""The stored cases as they stand with what is not in the database yet."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ecall_gateway.domain.crash.case import Action, Case, CaseEvent
from ecall_gateway.domain.dispatch.call import Call
from ecall_gateway.domain.dispatch.ids import is_provisional
from ecall_gateway.domain.locating.location import LocationReport
from ecall_gateway.domain.receipt import Receipt


@dataclass(frozen=True, slots=True)
class PendingOverlay:
    """What the queue makes of the stored cases. Empty while nothing is queued."""

    # The database is not answering, so beneath it is only this node's copy of the open cases.
    from_copy: bool = False
    # Each case that is new or changed, with its whole timeline.
    cases: dict[int, Case] = field(default_factory=dict)
    events: dict[int, list[CaseEvent]] = field(default_factory=dict)
    actions: dict[int, list[Action]] = field(default_factory=dict)
    # By the provisional id of each queued event, the case that it belongs to.
    case_id_of_event: dict[int, int] = field(default_factory=dict)
    calls: dict[int, Call] = field(default_factory=dict)
    reports: list[LocationReport] = field(default_factory=list)
    messages: dict[str, Receipt] = field(default_factory=dict)

    def queued_events(self, cases: Iterable[Case]) -> tuple[str, ...]:
        """The digests of their events that are not stored yet."""
        events = (event for case in cases for event in self.events.get(case.id, ()))
        return tuple(event.event.digest for event in events if is_provisional(event.seq))

    def over(self, stored: Iterable[Case]) -> list[Case]:
        """The stored cases as the queue leaves them."""
        return [self.cases.get(case.id, case) for case in stored]

    def with_all(self, stored: Iterable[Case]) -> list[Case]:
        """Those, and every other that the queue opens or changes. Newest first."""
        return sorted(({case.id: case for case in stored} | self.cases).values(), key=lambda case: -case.id)
