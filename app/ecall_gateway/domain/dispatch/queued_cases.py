"""The cases that the queue opens or changes, kept in order so that a board need not go through them all."""

from bisect import bisect_left, insort
from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.dispatch.ids import is_provisional


class _Section(NamedTuple):
    """A board lists each section apart, and shows only its first and last cases."""

    alerting: bool
    test: bool
    held_back: bool


def _section(case: Case) -> _Section | None:
    is_one_of_many = is_provisional(case.id) and (case.alerting or case.test)
    return _Section(case.alerting, case.test, bool(case.held_back)) if is_one_of_many else None


def _order(case: Case) -> tuple[datetime, int]:
    return case.alerting_since or case.opened_at, case.id


def _opening(case: Case) -> tuple[object, ...]:
    return case.account, case.opened_at, *(seen.digest for seen in case.knowledge.seen[:1])


class QueuedCases:
    def __init__(self) -> None:
        self.by_id: dict[int, Case] = {}
        self._sections: dict[_Section, list[tuple[datetime, int]]] = defaultdict(list)
        self._others: set[int] = set()
        self._openings: dict[tuple[object, ...], int] = {}

    def copy(self) -> "QueuedCases":
        other = QueuedCases()
        other.by_id, other._others = self.by_id.copy(), self._others.copy()
        other._openings = self._openings.copy()
        other._sections = defaultdict(list, {each: order[:] for each, order in self._sections.items()})
        return other

    def put(self, case: Case) -> None:
        self.remove(case.id)
        self.by_id[case.id] = case
        if section := _section(case):
            insort(self._sections[section], _order(case))
        else:
            self._others.add(case.id)
        if is_provisional(case.id):
            self._openings[_opening(case)] = case.id

    def remove(self, case_id: int) -> None:
        if (case := self.by_id.pop(case_id, None)) is None:
            return
        if section := _section(case):
            del self._sections[section][bisect_left(self._sections[section], _order(case))]
        self._others.discard(case_id)
        if is_provisional(case_id):
            self._openings.pop(_opening(case), None)

    def provisional_id_of(self, stored: Case) -> int | None:
        return self._openings.get(_opening(stored)) if self._openings else None

    def ends(self, first: int, last: int) -> set[int]:
        """The ids of the first and the last of each section, and of every case that is in none."""
        ends = (
            each
            for order in self._sections.values()
            for each in (*order[:first], *order[max(0, len(order) - last) :])
        )
        return self._others.union(case_id for _, case_id in ends)

    def sounding_besides(self, ids: set[int]) -> int:
        """How many sound, leaving out these ids and every case that is in no section."""
        count = sum(len(order) for section, order in self._sections.items() if section.alerting)
        return count - sum(self.by_id[each].alerting for each in ids - self._others if each in self.by_id)
