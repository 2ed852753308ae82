"""What is known of where one number is, and which of it to show first."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.locating import shapes
from ecall_gateway.domain.locating.location import (
    AML,
    AML_UNVERIFIED,
    DISAGREEMENT_M,
    REGISTER,
    LocationReport,
)

# A fix that is this much older than another is no longer current.
_CURRENT = timedelta(minutes=2)
_UNKNOWN_REACH_M = 10_000


def _reach(report: LocationReport) -> float:
    shape = report.location.shape
    return shapes.reach(shape) if shape and shape.kind != "Point" else _UNKNOWN_REACH_M


def _current(reports: list[LocationReport]) -> list[LocationReport]:
    newest = max(each.as_of for each in reports)
    return [each for each in reports if each.as_of >= newest - _CURRENT]


def _may_be_one_place(one: LocationReport, other: LocationReport) -> bool:
    area, point = other.location.area, one.location.focus
    return not area or not point or shapes.metres_outside(area, point) <= _reach(one)


@dataclass(frozen=True, slots=True)
class Whereabouts:
    number: str
    permitted: bool = False
    # Reports and answers, the newest fix first; then registered addresses, the newest first.
    reports: list[LocationReport] = field(default_factory=list)
    # A request to the carrier is under way.
    asking: bool = False
    routing_number: str | None = None

    def for_call_at(self, at: datetime, recent_minutes: int) -> "Whereabouts":
        """Without the older locations that a case left open keeps within reach."""
        since = at - timedelta(minutes=recent_minutes)
        return replace(
            self, reports=[s for s in self.reports if s.source == REGISTER or s.received_at >= since]
        )

    @property
    def audit_action(self) -> str:
        return "location.read" if self.permitted else "location.refused"

    @property
    def network(self) -> LocationReport | None:
        """The newest measured position; else the newest antenna."""
        placed = [each for each in self.reports if each.location.centre and not each.is_of_handset]
        return max(placed, key=lambda each: each.location.is_fix, default=None)

    @property
    def handset(self) -> LocationReport | None:
        """A verified one, however old: anyone can send the other kind."""
        return self._of_handset(AML) or self._of_handset(AML_UNVERIFIED)

    def _of_handset(self, source: str) -> LocationReport | None:
        """The most exact current fix, unless the newest shows that it has moved."""
        if not (placed := [each for each in self.reports if each.location.centre and each.source == source]):
            return None
        newest, *older = _current(placed)
        return min((newest, *(each for each in older if _may_be_one_place(each, newest))), key=_reach)

    @property
    def metres_apart(self) -> float:
        """How far the handset lies outside the network's area, if the two disagree; else 0."""
        handset, network = self.handset, self.network
        if not handset or not network or network.location.is_antenna:
            return 0
        area, point = network.location.area, handset.location.focus
        metres = shapes.metres_outside(area, point) if area and point else 0
        radius = handset.location.shape.outer if handset.location.shape else 0
        return metres if metres > DISAGREEMENT_M + radius else 0

    @property
    def best(self) -> LocationReport | None:
        """The more exact of the two, while it is current. A stranger's word never outranks the network's."""
        handset, network = self.handset, self.network
        if not handset or not network or network.location.is_antenna:
            return handset or network
        if handset.is_unverified and self.metres_apart:
            return network
        return min(_current([handset, network]), key=_reach)

    @property
    def others(self) -> list[LocationReport]:
        """Shown beside the best. An unverified fix too, if the verified one is no longer current."""
        handset, claimed = self.handset, self._of_handset(AML_UNVERIFIED)
        is_later = handset and claimed and claimed.as_of > handset.as_of + _CURRENT
        return [
            each
            for each in (self.network, handset, claimed if is_later else None)
            if each and each is not self.best
        ]

    def outranks(self, facts: Facts) -> bool:
        """Whether a verified handset's fix is better than a case's own, doubtful position."""
        best = self.best
        is_doubtful = facts.position_trusted is False
        return bool(
            best
            and best.source == AML
            and is_doubtful
            and _reach(best) < (facts.radius_m or _UNKNOWN_REACH_M)
        )

    def verified(self) -> "Whereabouts":
        return replace(self, reports=[each for each in self.reports if not each.is_unverified])

    @property
    def failure(self) -> LocationReport | None:
        """The latest word from a carrier, if that was an error."""
        told = [each for each in self.reports if each.is_of_network]
        latest = max(told, key=lambda each: each.received_at, default=None)
        return latest if latest and latest.location.error else None

    @property
    def addresses(self) -> list[LocationReport]:
        """Each address once, under whoever gave it."""
        own = [each for each in self.reports if each.location.address and not each.address_from]
        return list(
            {
                (each.account, each.location.operator_code, each.location.address): each for each in own[::-1]
            }.values()
        )[::-1]
