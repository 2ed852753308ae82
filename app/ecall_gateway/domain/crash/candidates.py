"""The cases that events may belong to, kept by name so that each event meets only its own few.

Where identifiers are a counter (ECALL-1001, ECALL-1002), one SeqNo names all of a provider's crashes. Such an
event meets the newest of them and those that it names. It meets the rest only if that leaves it in doubt.
"""

from bisect import insort
from collections import defaultdict
from collections.abc import Callable, Iterable

from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.crash.event import Event, Facts
from ecall_gateway.domain.crash.tracking import (
    Arrival,
    has_counter,
    is_settled,
    names_of_case,
    names_of_event,
)

NEWEST = 20

# Each of these facts can prove which vehicle an event is about.
PROOFS = ("vin", "sid", "uid", "vehicle_number")


def _proofs(facts: Facts) -> set[str]:
    return {value for name in PROOFS if (value := getattr(facts, name))}


def names_to_look_up(event: Event) -> set[str]:
    return names_of_event(event) | _proofs(event.facts) if has_counter(event) else names_of_event(event)


def names_to_be_found_by(case: Case) -> set[str]:
    return names_of_case(case) | _proofs(case.facts)


class Candidates:
    def __init__(self) -> None:
        self.by_id: dict[int, Case] = {}
        self._ids: dict[str, list[int]] = defaultdict(list)
        self._names: dict[int, set[str]] = defaultdict(set)

    def copy(self) -> "Candidates":
        other = Candidates()
        other.by_id.update(self.by_id)
        other._ids.update((name, ids[:]) for name, ids in self._ids.items() if ids)
        other._names.update((case_id, set(names)) for case_id, names in self._names.items())
        return other

    def put(self, case: Case) -> None:
        self.by_id[case.id] = case
        for name in names_to_be_found_by(case) - (names := self._names[case.id]):
            names.add(name)
            insort(self._ids[name], case.id)

    def add(self, stored: Iterable[Case]) -> None:
        """A case that is here already stays, since an event may have changed it."""
        for case in stored:
            if case.id not in self.by_id:
                self.put(case)

    def remove(self, case_id: int) -> None:
        self.by_id.pop(case_id, None)
        for name in self._names.pop(case_id, ()):
            self._ids[name].remove(case_id)

    def names_of(self, case_id: int) -> set[str]:
        """Every name that the case has had here."""
        return self._names.get(case_id, set())

    def named(self, name: str) -> list[int]:
        return self._ids.get(name, [])

    def of(self, arrival: Arrival, read_all: Callable[[Arrival], Iterable[Case]]) -> list[Case]:
        """`read_all` gives every stored case that the event may belong to."""
        names = names_to_look_up(arrival.event)
        if has_counter(arrival.event):
            few = self._listed({each for name in names for each in self.named(name)[-NEWEST:]})
            if is_settled(arrival, few):
                return few
            self.add(read_all(arrival))
        return self._listed({each for name in names for each in self.named(name)})

    def _listed(self, ids: set[int]) -> list[Case]:
        return [self.by_id[each] for each in sorted(ids)]
