"""A case's one best position: the vehicle's own, or the best fix of its telephone."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.locating import shapes
from ecall_gateway.domain.locating.best import UNKNOWN_REACH_M, area_of, best_fix, lies_within, reach
from ecall_gateway.domain.locating.location import DISAGREEMENT_M, LocationReport
from ecall_gateway.domain.locating.shapes import Shape

VEHICLE = "vehicle"


@dataclass(frozen=True, slots=True)
class BestPosition:
    lat: float
    lon: float
    radius_m: float | None
    # This is VEHICLE, or the source of a telephone's fix.
    source: str
    trusted: bool | None
    # Only a telephone's fix has a time of its own.
    time: datetime | None = None

    @property
    def point(self) -> Point:
        return Point(self.lat, self.lon)


def lacks_trusted_position(facts: Facts) -> bool:
    return facts.position is None or facts.position_trusted is False


def fix_for(facts: Facts, reports: Iterable[LocationReport]) -> LocationReport | None:
    """The fix of a vehicle's telephone that is better than the vehicle's own position, if one is.

    None is better than a trusted position, since a telephone may leave in the ambulance.
    """
    if not lacks_trusted_position(facts):
        return None
    fixes = [each for each in reports if each.location.is_fix]
    if facts.position is None:
        return best_fix(fixes)
    radius = facts.radius_m or UNKNOWN_REACH_M
    possible = Shape("CircularArea", (facts.position,), outer=radius)
    fix = best_fix(each for each in fixes if not each.is_unverified or lies_within(each, possible))
    if fix is None or reach(fix) < radius:
        return fix
    own = Shape("CircularArea", (facts.position,), outer=facts.radius_m or 1)
    return fix if not fix.is_unverified and shapes.lie_apart(own, area_of(fix), DISAGREEMENT_M) else None


def best_position(facts: Facts, fix: LocationReport | None) -> BestPosition | None:
    """The fix must be the one that `fix_for` gave."""
    if fix:
        area = area_of(fix)
        radius = round(shapes.reach(area)) if area.kind != "Point" else None
        return BestPosition(
            area.focus.lat, area.focus.lon, radius, fix.source, not fix.is_unverified, fix.as_of
        )
    if here := facts.position:
        return BestPosition(here.lat, here.lon, facts.radius_m or None, VEHICLE, facts.position_trusted)
    return None
