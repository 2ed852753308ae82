"""Which road a vehicle is on, and which way it was going. Positions are on the plane around it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from ecall_gateway.domain.map.features import ROADS, Way, key_of
from ecall_gateway.domain.map.plane import Foot, Plane, alignment, foot_on

# How far from its line a road may be. Long segments are a sign of coarse data, which cuts bends.
REACH_M, FURTHEST_M, _REACH_OF_A_SEGMENT = 60, 200, 0.2
# Another road that is not this much further is named too.
_AS_NEAR_M, _CLEAR_LEAD_M, _PLAINLY_NEARER_M, _MOST_WEIGHED = 25, 6, 12, 12
# In metres of distance: of two roads equally near, a crash is likelier on the larger, and along it.
_HANDICAP = dict(zip(ROADS, (0, 2, 8, 10, 12, 14, 24), strict=True))
_SLIP_ROAD, _UNNAMED, _ACROSS_THE_TRAIL, _ACROSS_THE_HEADING = 6, 15, 40, 12
# Two fixes of a standing car can be nearly this far apart.
_SHORTEST_TRAIL_M = 25
# Cosines: a trail within 45° of the road is along it, and a heading within 35°.
_TRAIL_ALONG, _HEADING_ALONG = 0.7, 0.82
# How much nearer one carriageway must be, to settle a doubt or to overrule the movement.
_SETTLES_M, _OVERRULES_M = 3, 35


@dataclass(frozen=True, slots=True)
class Movement:
    # The newest first.
    trail: Sequence[complex] = ()
    heading: complex | None = None

    @property
    def steps(self) -> list[complex]:
        """The earlier positions that are far enough to show a direction."""
        return [each for each in self.trail if abs(each) >= _SHORTEST_TRAIL_M]


@dataclass(frozen=True, slots=True)
class Candidate:
    way: Way
    foot: Foot
    # The mean distance of the position and its trail from this road.
    off_course: float | None = None

    @property
    def names(self) -> set[str]:
        return {*map(key_of, self.way.refs), *filter(None, [self.way.name])}

    def is_same_road(self, other: "Candidate") -> bool:
        if self.way.refs and other.way.refs:
            return not set(map(key_of, self.way.refs)).isdisjoint(map(key_of, other.way.refs))
        return bool(self.names & other.names)

    def handicap(self, movement: Movement) -> float:
        way, steps = self.way, movement.steps
        course, weight = (steps[0], _ACROSS_THE_TRAIL) if steps else (movement.heading, _ACROSS_THE_HEADING)
        across = weight * (1 - abs(alignment(course, self.foot.step))) if course else 0
        kind = _HANDICAP[way.kind] + _SLIP_ROAD * way.is_slip_road + _UNNAMED * (not self.names)
        return (self.foot.distance if self.off_course is None else self.off_course) + kind + across


def candidates(ways: Iterable[Way], plane: Plane, movement: Movement) -> list[Candidate]:
    """The likeliest first."""
    found = (Candidate(way, foot_on(plane.flat(way.line))) for way in ways)
    near = (
        each
        for each in found
        if each.foot.distance <= min(FURTHEST_M, max(REACH_M, _REACH_OF_A_SEGMENT * abs(each.foot.step)))
    )
    return sorted(_with_parents(list(near)), key=lambda each: each.handicap(movement))


def nearest_named(ways: Iterable[Way], plane: Plane, reach: float = FURTHEST_M) -> list[Candidate]:
    """One or none, for a vehicle that is on no named road."""
    found = (Candidate(way, foot_on(plane.flat(way.line))) for way in ways if way.refs or way.name)
    near = (each for each in found if each.foot.distance <= reach)
    return sorted(near, key=lambda each: each.foot.distance)[:1]


def _with_parents(near: list[Candidate]) -> Iterator[Candidate]:
    """A slip road seldom has a number. It takes that of the nearest road of its class."""
    numbered = sorted((each for each in near if each.way.refs), key=lambda each: each.foot.distance)
    for each in near:
        is_orphan = each.way.is_slip_road and not each.way.refs
        parent = next(
            (other.way for other in numbered if is_orphan and other.way.kind == each.way.kind), None
        )
        yield replace(each, way=replace(each.way, refs=parent.refs)) if parent else each


def by_the_trail(
    ranked: list[Candidate], ways: Iterable[Way], plane: Plane, movement: Movement
) -> list[Candidate]:
    """Ranked again: three fixes tell parallel roads apart better than one. `ways` lie along the trail."""
    lines = [(Candidate(way, ranked[0].foot), plane.flat(way.line)) for way in ways]

    def with_course(each: Candidate) -> Candidate:
        own = [
            points for other, points in lines if other.is_same_road(each) or other.way.line == each.way.line
        ]
        away = (
            min((foot_on(line, step).distance for line in own), default=math.inf) for step in movement.steps
        )
        # It may have come from another road, so a far point counts only so much.
        distances = [each.foot.distance, *(min(metres, each.foot.distance + _AS_NEAR_M) for metres in away)]
        return replace(each, off_course=fmean(distances))

    return sorted(map(with_course, ranked[:_MOST_WEIGHED]), key=lambda each: each.handicap(movement))


def is_contested(ranked: Sequence[Candidate], movement: Movement) -> bool:
    """Whether another road is so nearly as likely that a direction could be the wrong road's."""
    best = ranked[0]
    return any(each.handicap(movement) < best.handicap(movement) + _CLEAR_LEAD_M for each in rivals(ranked))


def rivals(ranked: Sequence[Candidate]) -> list[Candidate]:
    """The other named roads that it could as well be on."""
    best, named = ranked[0], [ranked[0]]
    for each in ranked[1:]:
        is_as_near = each.foot.distance <= best.foot.distance + _AS_NEAR_M or not best.names
        if each.names and is_as_near and not any(each.is_same_road(other) for other in named):
            named.append(each)
    return named[1:3]


def nearer_unnamed(ranked: Sequence[Candidate]) -> list[Candidate]:
    """One or none: a lane that the vehicle is plainly nearer to than to the road that was chosen."""
    best = ranked[0]
    lanes = (each for each in ranked if best.names and not each.names and not each.way.is_slip_road)
    return [each for each in lanes if each.foot.distance + _PLAINLY_NEARER_M < best.foot.distance][:1]


def runs_with(candidate: Candidate, forwards: complex) -> bool:
    """False off the road, and on a slip road that has turned away from it."""
    if candidate.way.is_slip_road and not candidate.way.refs:
        return False
    return (
        candidate.foot.distance <= REACH_M and abs(alignment(candidate.foot.step, forwards)) >= _HEADING_ALONG
    )


def direction(
    movement: Movement, forwards: complex, along: Callable[[complex], float], own: Sequence[Candidate]
) -> int | None:
    """1 if it was going `forwards`, -1 if the other way, None if that is in doubt.

    `along` gives a position's metres along the road, and `own` are the road's ways nearby.
    """
    facing = alignment(movement.heading or 0, forwards)
    by_heading = _sign(facing) if abs(facing) >= _HEADING_ALONG else None
    if not movement.steps:
        # Well off the road and on the other carriageway's side, it may have spun.
        is_off_road = min(each.foot.distance for each in own) > _PLAINLY_NEARER_M
        least = -_SETTLES_M if is_off_road else -_OVERRULES_M
        return by_heading if by_heading and _lead(own, forwards, by_heading) > least else None
    gone = [(along(0) - along(step), abs(step)) for step in movement.steps]
    signs = {_sign(metres) for metres, straight in gone if abs(metres) >= _TRAIL_ALONG * straight}
    if len(signs) != 1 or abs(gone[0][0]) < _TRAIL_ALONG * gone[0][1]:
        return None
    [by_trail] = signs
    # A car that faces backwards has spun, if it lies on the trail's carriageway. Otherwise they conflict.
    least = _SETTLES_M if by_heading == -by_trail else -_OVERRULES_M
    return by_trail if _lead(own, forwards, by_trail) > least else None


def _sign(value: float) -> int:
    return 1 if value > 0 else -1


def _lead(own: Sequence[Candidate], forwards: complex, sign: int) -> float:
    """How much nearer the carriageway of this direction is than the other. 0 unless there are two."""
    nearest: dict[int, float] = {}
    for each in sorted(own, key=lambda each: -each.foot.distance):
        if each.way.is_one_way and abs(facing := alignment(each.foot.step, forwards)) >= _TRAIL_ALONG:
            nearest[_sign(facing)] = each.foot.distance
    return nearest[-sign] - nearest[sign] if len(nearest) == 2 else 0
