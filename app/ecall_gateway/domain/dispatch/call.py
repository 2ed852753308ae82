"""A voice call that reached a dispatcher, and which crash it is about."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from ecall_gateway.domain.crash.case import OPEN, Case
from ecall_gateway.domain.crash.same_vehicle import same_vin

# How long a call waits for data that has not come yet.
LATE_DATA = timedelta(minutes=10)

SID, VEHICLE, CALLBACK, ACCOUNT = "sid", "vehicle_number", "callback_number", "account_number"


@dataclass(frozen=True, slots=True)
class Call:
    id: int
    at: datetime
    caller: str | None
    sid: str | None
    routing_number: str | None
    taken_by: str
    case_id: int | None = None
    linked_by: str | None = None
    linked_at: datetime | None = None
    # What the exchange gave, where that was neither a number nor word that it is withheld.
    unreadable_caller: str | None = None

    def is_same(self, other: "Call") -> bool:
        """Whatever its id, which may be provisional."""
        return all(
            getattr(self, name) == getattr(other, name) for name in ("at", "caller", "sid", "taken_by")
        )

    def is_linked_after(self, moment: datetime) -> bool:
        return self.linked_at is not None and self.linked_at > moment

    def time_of_next_link(self, now: datetime) -> datetime:
        """After the link that it replaces, though another node's clock may have timed that."""
        return max(now, self.linked_at + timedelta(milliseconds=1)) if self.linked_at else now


@dataclass(frozen=True, slots=True)
class Match:
    case: Case
    reasons: tuple[str, ...]

    @property
    def strength(self) -> tuple[bool, ...]:
        """The SID and the vehicle's number name one crash; a TPSP's line may have several."""
        on_line = CALLBACK in self.reasons or ACCOUNT in self.reasons
        return SID in self.reasons, VEHICLE in self.reasons, not self.case.test, on_line

    @property
    def certain(self) -> bool:
        return SID in self.reasons or VEHICLE in self.reasons


def rank(
    sid: str | None, numbers: Collection[str], cases: Iterable[Case], lines: Mapping[str, Collection[str]]
) -> list[Match]:
    """Best first. `numbers` are the caller's spellings; `lines` each account's registered numbers."""
    matches = []
    for case in cases:
        tests = {
            SID: bool(sid) and case.facts.sid == sid,
            VEHICLE: case.facts.vehicle_number in numbers,
            CALLBACK: case.facts.callback_number in numbers,
            ACCOUNT: any(line in numbers for line in lines.get(case.account, ())),
        }
        if reasons := tuple(reason for reason, holds in tests.items() if holds):
            matches.append(Match(case, reasons))
    return sorted(
        matches, key=lambda match: (match.strength, match.case.status == OPEN, match.case.id), reverse=True
    )


def ambiguous(matches: list[Match]) -> bool:
    equals = [each for each in matches[1:] if each.strength == matches[0].strength]
    return not all(_is_redial(matches[0], each) for each in equals)


def certain_match(call: Call, matches: list[Match]) -> int | None:
    """The one case that the call's SID or the vehicle's own number names. The answer holds later on too."""
    in_time = [each for each in matches if each.case.opened_at <= call.at + LATE_DATA]
    if not in_time or not in_time[0].certain or ambiguous(in_time):
        return None
    case = in_time[0].case
    was_live = not case.test and (case.closed_at is None or case.closed_at >= call.at)
    return case.id if was_live or SID in in_time[0].reasons else None


def _is_redial(newest: Match, other: Match) -> bool:
    """A car that has called again by itself, so that there is no SID to ask for."""
    one, two = newest.case.facts, other.case.facts
    return VEHICLE in newest.reasons and same_vin(one, two) and not (one.sid or two.sid)
