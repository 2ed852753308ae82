"""What is known of where one number is, and which of it to show first."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.crash.position import fix_for
from ecall_gateway.domain.locating import shapes
from ecall_gateway.domain.locating.best import best_fix, disagree, smallest_first
from ecall_gateway.domain.locating.location import (
    AML,
    AML_UNVERIFIED,
    DISAGREEMENT_M,
    REGISTER,
    LocationReport,
)

# An unverified fix that is this much newer than a verified one is shown beside it.
_LATER = timedelta(minutes=2)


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
        return best_fix(each for each in self.reports if each.is_of_network)

    @property
    def handset(self) -> LocationReport | None:
        """A verified one, however old: anyone can send the other kind."""
        return self._of_handset(AML) or self._of_handset(AML_UNVERIFIED)

    def _of_handset(self, source: str) -> LocationReport | None:
        return best_fix(each for each in self.reports if each.source == source)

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
        return best_fix(self.reports)

    @property
    def others(self) -> list[LocationReport]:
        return self.besides(self.best)

    def besides(self, leading: LocationReport | None) -> list[LocationReport]:
        """The fixes to show beside that one: the best of each kind, and one that disagrees with them."""
        handset, claimed = self.handset, self._of_handset(AML_UNVERIFIED)
        is_later = handset and claimed and claimed.as_of > handset.as_of + _LATER
        shown = list(filter(None, (leading, self.network, handset, claimed if is_later else None)))
        fixes = (each for each in smallest_first(self.verified().reports) if each.location.is_fix)
        shown += [each for each in fixes if all(disagree(each, other) for other in shown)][:1]
        kept = {(each.source, each.received_at, each.location.area): each for each in shown}
        return list(kept.values())[bool(leading) :]

    def outranks(self, facts: Facts) -> bool:
        """Whether one of its fixes is better than a case's own position."""
        return fix_for(facts, self.reports) is not None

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
