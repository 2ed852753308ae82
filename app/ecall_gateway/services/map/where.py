"""Where a crash is, in words: road, kilometre, direction, commune and county."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map import description, features, matching, plane
from ecall_gateway.domain.map.features import Way, key_of
from ecall_gateway.domain.map.matching import Candidate, Movement
from ecall_gateway.domain.map.places import (
    NO_COUNTY,
    OTHER_KM,
    OTHER_ROAD,
    Gazetteer,
    Place,
    Road,
    compass_point,
    near_to,
)
from ecall_gateway.domain.map.plane import Foot, Plane
from ecall_gateway.services.map.current import current_map
from ecall_gateway.services.map.gazetteer import countries, gazetteer
from ecall_gateway.settings import Settings
from ecall_gateway.store.local import damaged_map
from ecall_gateway.store.map.reader import DETAIL, MAIN, MapFile, Stretch

log = logging.getLogger(__name__)

# Beyond this radius a position says too little about the road.
_VAGUE_M = 100
_CENTRE_LINE_M, _LONGEST_TRAIL_M, _JUNCTION_M, _LOCALITY_M = 400, 3500, 500, 8000
_KM_TOLERANCE = 2


@dataclass(frozen=True, slots=True)
class Fix:
    position: Point
    trail: tuple[Point, ...] = ()
    heading_deg: float | None = None
    is_trusted: bool = True
    # The provider's own words.
    description: str | None = None

    @classmethod
    def of(cls, facts: Facts) -> "Fix | None":
        is_trusted = facts.position_trusted is not False and (facts.radius_m or 0) <= _VAGUE_M
        if facts.position is None:
            return None
        return cls(facts.position, facts.trail, facts.heading_deg, is_trusted, facts.area)


def place_of(settings: Settings, fix: Fix) -> Place:
    own = bool(settings.counties_file), bool(settings.localities_file)
    return _place(
        gazetteer(settings), current_map(settings), fix, *own, settings.phone_region, settings.data_dir
    )


def county_finder(settings: Settings) -> Callable[[Point], str | None]:
    """Quicker than a whole place, for counting many."""
    known, imported = gazetteer(settings), current_map(settings)
    if not imported or settings.counties_file:
        return known.county_of

    def county_of(position: Point) -> str | None:
        place = Place(known.county_of(position))
        with suppress(Exception):
            place = _with_borders(known, imported, position, place, own_counties=False)
        return place.county

    return county_of


@lru_cache(maxsize=2048)
def _place(
    known: Gazetteer,
    imported: MapFile | None,
    fix: Fix,
    own_counties: bool,
    own_localities: bool,
    home: str,
    data_dir: Path,
) -> Place:
    """A centre's own gazetteer files come before the map, and the map before the built-in ones."""
    place = known.place_of(fix.position)
    if imported:
        try:
            found = place if own_localities else _with_locality(imported, fix.position, place)
            found = _with_borders(known, imported, fix.position, found, own_counties)
            place = _with_description(imported, fix, _with_roads(imported, fix, found))
            place = replace(place, example_map=imported.about.is_example)
        except Exception:  # A damaged row can fail in any way, and must hide no case.
            log.exception("The map is damaged. Import it again.")
            damaged_map.note(data_dir, imported.identity)
    place = countries().placed(place, fix.position, home)
    return place if place.county else replace(place, warnings=(NO_COUNTY, *place.warnings))


def _with_locality(imported: MapFile, position: Point, place: Place) -> Place:
    found = near_to(position, imported.localities(Plane(position).around(_LOCALITY_M)))
    if found.distance_m is None or (place.distance_m is not None and place.distance_m < found.distance_m):
        return place
    return replace(found, county=place.county)


def _with_borders(
    known: Gazetteer, imported: MapFile, position: Point, place: Place, own_counties: bool
) -> Place:
    borders = imported.borders_around(position)
    communes = [each for each in borders if each.level in features.COMMUNE_LEVELS]
    counties = [each.name for each in borders if each.level in features.COUNTY_LEVELS]
    counties += [each.county for each in communes if each.county]
    # With only some of the counties, what lies between them is not abroad.
    has_all = imported.about.counts.get("counties", 0) >= len(known.counties)
    covered = imported.about.counties_box if has_all else None
    place = replace(place, commune=communes[0].name if communes else None)
    if own_counties or not (counties or (covered and covered.contains(position))):
        return replace(place, county_is_approximate=not own_counties)
    return replace(place, county=next(iter(counties), None), county_is_approximate=False)


def _named(candidate: Candidate) -> Road:
    way = candidate.way
    ref, *more = way.refs or (None,)
    return Road(
        ref,
        way.name,
        distance_m=round(candidate.foot.distance),
        other_refs=tuple(filter(None, more)),
        slip_road=way.is_slip_road,
    )


def _with_roads(imported: MapFile, fix: Fix, place: Place) -> Place:
    here = Plane(fix.position)
    trail = [step for step in map(here.of, fix.trail) if abs(step) <= _LONGEST_TRAIL_M]
    movement = Movement(trail, None if fix.heading_deg is None else plane.heading(fix.heading_deg))
    ways = _roads_near(imported, here, matching.FURTHEST_M)
    ranked = matching.candidates(ways, here, movement)
    if not ranked:
        return replace(place, other_roads=tuple(map(_named, matching.nearest_named(ways, here))))
    if movement.steps and matching.rivals(ranked):
        passed = [way for step in fix.trail for way in _roads_near(imported, Plane(step), matching.REACH_M)]
        ranked = matching.by_the_trail(ranked, passed, here, movement)
    others = tuple(map(_named, matching.rivals(ranked)))
    if ranked[0].way.is_slip_road and not ranked[0].names:
        wide = imported.ways(MAIN, here.around(_JUNCTION_M), kind=ranked[0].way.kind)
        parents = tuple(map(_named, matching.nearest_named(wide, here, _JUNCTION_M)))
        others = (*parents, *(each for each in others if not parents or each.label != parents[0].label))
    if not ranked[0].names and not others:
        others = tuple(map(_named, matching.nearest_named(ways, here)))
    if not fix.is_trusted:
        return replace(
            place, other_roads=(*map(_named, filter(lambda each: each.names, ranked[:1])), *others)
        )
    road = _along(imported, here, movement, ranked)
    others += tuple(map(_named, matching.nearer_unnamed(ranked)))
    if ranked[0].way.kind in ("motorway", "trunk"):
        road = replace(road, junction=_junction(imported, here))
    return replace(place, road=road, other_roads=others)


def _roads_near(imported: MapFile, here: Plane, metres: float) -> list[Way]:
    ways = imported.ways(MAIN, here.around(metres)) + imported.ways(DETAIL, here.around(matching.REACH_M))
    return [way for way in ways if way.kind in features.ROADS]


def _junction(imported: MapFile, here: Plane) -> str | None:
    ways = imported.ways(DETAIL, here.around(_JUNCTION_M), kind=features.JUNCTION)
    return min(ways, key=lambda way: abs(here.flat(way.line)[0])).name if ways else None


def _along(imported: MapFile, here: Plane, movement: Movement, ranked: Sequence[Candidate]) -> Road:
    """The likeliest road, with its kilometre and direction."""
    best, road = ranked[0], _named(ranked[0])
    own = [each for each in ranked if each is best or each.is_same_road(best)]
    stretches = imported.stretches(here.around(_CENTRE_LINE_M + max(map(abs, [0, *movement.trail]))))
    lines = [line for ref in best.way.refs if (line := _CentreLine.near(stretches, ref, here))]
    forwards = best.foot.step
    along: Callable[[complex], float] = lambda at: (at / forwards).real * abs(forwards)  # noqa: E731
    if lines:
        # On a shared stretch, the road whose posts stand there.
        line = max(lines, key=lambda each: imported.route(each.route_id).km_at(each.along(0)) is not None)
        route, metres = imported.route(line.route_id), line.along(0)
        if (km := route.km_at(metres)) is not None:
            others = tuple(ref for ref in best.way.refs if ref != line.ref)
            road = replace(road, ref=line.ref, other_refs=others, km=km)
        forwards, along = line.foot(0).step, line.along
    is_on_it = matching.runs_with(best, forwards) and not matching.is_contested(ranked, movement)
    sign = matching.direction(movement, forwards, along, own) if is_on_it else None
    if sign is None:
        return road
    bearing = round(plane.bearing(sign * forwards)) % 360
    town = route.towards(metres, sign, here) if lines else None
    return replace(road, towards=town or compass_point(bearing), bearing_deg=bearing)


@dataclass(frozen=True, slots=True)
class _CentreLine:
    """The part of one that is near the vehicle."""

    ref: str
    route_id: int
    pieces: list[tuple[float, list[complex]]]

    @classmethod
    def near(cls, stretches: Sequence[Stretch], ref: str, here: Plane) -> "_CentreLine | None":
        key, routes = key_of(ref), dict[int, _CentreLine]()
        for each in stretches:
            if each.key == key:
                line = routes.setdefault(each.route_id, cls(ref, each.route_id, []))
                line.pieces.append((each.start_m, here.flat(each.line)))
        nearest = min(routes.values(), key=lambda line: line.foot(0).distance, default=None)
        return nearest if nearest and nearest.foot(0).distance <= _CENTRE_LINE_M else None

    def foot(self, at: complex) -> Foot:
        feet = [(plane.foot_on(points, at), start) for start, points in self.pieces]
        foot, start = min(feet, key=lambda pair: pair[0].distance)
        return Foot(foot.distance, start + foot.along, foot.step)

    def along(self, at: complex) -> float:
        return self.foot(at).along


def _with_description(imported: MapFile, fix: Fix, place: Place) -> Place:
    """Only a road that the map has can be said to be elsewhere."""
    text, road = fix.description or "", place.road
    described = [key for key in description.roads_named(text) if imported.has_road(key)]
    here = Plane(fix.position)
    nearby = {
        each.key
        for each in (imported.stretches(here.around(_CENTRE_LINE_M)) if described else ())
        if plane.foot_on(here.flat(each.line)).distance <= _CENTRE_LINE_M
    }
    named = {key_of(ref) for each in (road, *place.other_roads) if each for ref in each.refs}
    if described and not set(described) & (named if road else named | nearby):
        return replace(place, warnings=(OTHER_ROAD,))
    km = description.km_named(text)
    if road and road.km is not None and km is not None and abs(km - road.km) > _KM_TOLERANCE:
        is_of_this_road = not described or key_of(road.ref or "") in described
        return replace(place, warnings=(OTHER_KM,)) if is_of_this_road else place
    return place
