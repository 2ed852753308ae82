"""A voice call that reached a dispatcher, and which crash it is about."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from ecall_gateway.domain.crash.case import OPEN, Case
from ecall_gateway.domain.crash.same_vehicle import contradiction

# How long a call waits for data that has not come yet.
LATE_DATA = timedelta(minutes=10)

SID, VEHICLE, CALLBACK, ACCOUNT = "sid", "vehicle_number", "callback_number", "account_number"
# These are mere hints: a SID of another provider than the caller, or of a case long silent; and a vehicle
# that has just called 112 itself from a withheld number.
OTHERS_SID, OLD_SID, WITHHELD = "sid_of_other_provider", "sid_of_old_case", "withheld"
REASONS = (SID, VEHICLE, CALLBACK, ACCOUNT, OTHERS_SID, OLD_SID, WITHHELD)
# A call that nobody has ended leaves the board after this long.
LONGEST_WAIT = timedelta(hours=24)
# One that was ended still joins a case that comes this soon after it, so that help is not sent twice.
JOINS_THOUGH_ENDED = timedelta(hours=3)


@dataclass(frozen=True, slots=True)
class CallNote:
    at: datetime
    actor: str
    text: str
    action_id: str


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
    # This dispatcher entered the SID. One that came with the call has no name here.
    sid_by: str | None = None
    sid_at: datetime | None = None
    # It has a SID or notes but no case, so it stands on the board until it joins one, or is ended.
    waiting: bool = False
    notes: tuple[CallNote, ...] = ()
    outcome: str | None = None
    ended_by: str | None = None
    ended_at: datetime | None = None

    def is_same(self, other: "Call") -> bool:
        """Whatever its id, which may be provisional, and whatever SID has been entered since."""
        names = ("at", "caller", "taken_by", *(() if self.sid_by or other.sid_by else ("sid",)))
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def may_join(self, case: Case) -> bool:
        """A dispatcher may mishear a SID, or undo a link. So only a case that opened since is joined."""
        return all(case.opened_at >= each for each in (self.sid_at, self.linked_at) if each)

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
        return (
            SID in self.reasons,
            VEHICLE in self.reasons,
            not self.case.test,
            self.case.status == OPEN,
            on_line,
        )

    @property
    def certain(self) -> bool:
        return SID in self.reasons or VEHICLE in self.reasons


def rank(
    sid: str | None,
    numbers: Collection[str],
    cases: Iterable[Case],
    lines: Mapping[str, Collection[str]],
    *,
    silent_since: datetime | None = None,
) -> list[Match]:
    """Best first. `numbers` are the caller's spellings; `lines` each account's registered numbers.

    A SID comes round again, so it proves nothing for a case with no news after `silent_since`.
    """
    cases = list(cases)
    owners = {account for account, own in lines.items() if any(line in numbers for line in own)}
    providers = owners | {case.account for case in cases if case.facts.callback_number in numbers}
    matches = []
    for case in cases:
        has_sid = bool(sid) and case.facts.sid == sid
        is_others = bool(providers) and case.account not in providers
        is_old = silent_since is not None and case.updated_at < silent_since
        tests = {
            SID: has_sid and not (is_others or is_old),
            VEHICLE: case.facts.vehicle_number in numbers,
            CALLBACK: case.facts.callback_number in numbers,
            ACCOUNT: case.account in owners,
            OTHERS_SID: has_sid and is_others,
            OLD_SID: has_sid and is_old,
        }
        if reasons := tuple(reason for reason, holds in tests.items() if holds):
            matches.append(Match(case, reasons))
    return sorted(matches, key=lambda match: (match.strength, match.case.id), reverse=True)


def fitting(call: Call, matches: list[Match]) -> list[Match]:
    """While a call's SID has no case, whatever else is on a provider's line is another crash."""
    if call.sid and not any(SID in each.reasons for each in matches):
        return [each for each in matches if VEHICLE in each.reasons]
    return matches


def ambiguous(matches: list[Match]) -> bool:
    equals = [each for each in matches[1:] if each.strength == matches[0].strength]
    return not all(_is_one_vehicle(matches[0], each) for each in equals)


def certain_match(call: Call, matches: list[Match]) -> int | None:
    """The one case that the call's SID or the vehicle's own number names. The answer holds later on too."""
    in_time = fitting(call, [each for each in matches if each.case.opened_at <= call.at + LATE_DATA])
    if not in_time or not in_time[0].certain or ambiguous(in_time):
        return None
    case = in_time[0].case
    was_live = not case.test and (case.closed_at is None or case.closed_at >= call.at)
    return case.id if was_live or SID in in_time[0].reasons else None


def _is_one_vehicle(newest: Match, other: Match) -> bool:
    """The car itself is calling, and has called before or through its provider. Its people know no SID."""
    return VEHICLE in newest.reasons and not contradiction(newest.case.facts, other.case.facts)
