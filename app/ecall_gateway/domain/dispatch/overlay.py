"""The stored cases as they stand with what is not in the database yet."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import chain

from ecall_gateway.domain.crash.case import Action, Case, CaseEvent
from ecall_gateway.domain.dispatch.call import Call
from ecall_gateway.domain.dispatch.ids import is_provisional
from ecall_gateway.domain.dispatch.queued_cases import QueuedCases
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
    # These are the cases before staff's queued actions, and the feed number on which they were tracked.
    tracked: QueuedCases | None = field(default=None, compare=False, repr=False)
    seq: int | None = field(default=None, compare=False)
    # This counts the sounding cases that `ends` has left out.
    sounding_left_out: int = 0

    def ends(self, first: int, last: int) -> "PendingOverlay":
        """Without the middle of a long run of new cases, which no board has room for."""
        if not self.tracked or self.sounding_left_out:
            return self
        # An action may have taken a case from either end, so that the next one moves up.
        acted_on = self.actions.keys() & self.cases.keys()
        ids = self.tracked.ends(first + len(acted_on), last + len(acted_on)) | acted_on
        cases = {case_id: self.cases[case_id] for case_id in sorted(ids)}
        return replace(self, cases=cases, sounding_left_out=self.tracked.sounding_besides(ids))

    def provisional_id_of(self, stored: Case) -> int | None:
        """A case that was stored after the overlay was made is here under such an id."""
        return (
            self.tracked.provisional_id_of(stored) if self.tracked and not is_provisional(stored.id) else None
        )

    def each_once(self, cases: list[Case]) -> list[Case]:
        """Without each stored case that is among them under its provisional id too."""
        ids = {case.id for case in cases}
        return [case for case in cases if self.provisional_id_of(case) not in ids]

    def queued_events(self, cases: Iterable[Case]) -> tuple[str, ...]:
        """The digests of their events that are not stored yet."""
        events = (event for case in cases for event in self.events.get(case.id, ()))
        return tuple(event.event.digest for event in events if is_provisional(event.seq))

    def over(self, stored: Iterable[Case]) -> list[Case]:
        """The stored cases as the queue leaves them."""
        return [self.cases.get(case.id, case) for case in stored]

    def with_all(
        self, stored: Iterable[Case], is_wanted: Callable[[Case], object] | None = None
    ) -> list[Case]:
        """Those, and every other that the queue opens or changes. Newest first, and each only once."""
        others = (case for case in stored if case.id not in self.cases and not self.provisional_id_of(case))
        found = filter(is_wanted, chain({case.id: case for case in others}.values(), self.cases.values()))
        return sorted(found, key=lambda case: -case.id)
