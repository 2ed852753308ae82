"""Where a position is, in words that a dispatcher can say."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ecall_gateway.domain.geometry import Point, course

# Further than this, a locality's name would mislead more than help.
_REACH_M = 50_000
_REACH_DEGREES = 0.5


@dataclass(frozen=True, slots=True)
class Locality:
    name: str
    position: Point
    population: int = 0


@dataclass(frozen=True, slots=True)
class County:
    name: str
    # Outer rings and holes together: a point is inside if an odd number of them hold it.
    rings: tuple[tuple[Point, ...], ...]


@dataclass(frozen=True, slots=True)
class Place:
    county: str | None
    locality: str | None = None
    distance_m: float | None = None
    # From the locality to the position: "5 km north-east of".
    bearing_deg: float | None = None


def crossings(rings: Iterable[Sequence[Point]], lat: float) -> list[float]:
    """The longitudes at which the rings cross a parallel."""
    return [
        a.lon + (lat - a.lat) / (b.lat - a.lat) * (b.lon - a.lon)
        for ring in rings
        for a, b in zip(ring, (*ring[1:], ring[0]), strict=True)
        if (a.lat > lat) != (b.lat > lat)
    ]


def encloses(rings: Iterable[Sequence[Point]], point: Point) -> bool:
    return sum(point.lon < lon for lon in crossings(rings, point.lat)) % 2 == 1


class Gazetteer:
    def __init__(self, counties: Sequence[County], localities: Sequence[Locality]) -> None:
        self.counties = counties
        self.localities = sorted(localities, key=lambda locality: locality.position.lat)
        self._latitudes = [locality.position.lat for locality in self.localities]
        self._spans = [
            (min(lats := [point.lat for ring in county.rings for point in ring]), max(lats))
            for county in counties
        ]

    def place_of(self, point: Point) -> Place:
        holding = [
            (north - south, county.name)
            for county, (south, north) in zip(self.counties, self._spans, strict=True)
            if south <= point.lat <= north and encloses(county.rings, point)
        ]
        # The smallest, since a city may be drawn on top of the county around it.
        county = min(holding)[1] if holding else None
        first = bisect_left(self._latitudes, point.lat - _REACH_DEGREES)
        last = bisect_right(self._latitudes, point.lat + _REACH_DEGREES)
        shrink = math.cos(math.radians(point.lat))
        nearest = min(
            self.localities[first:last],
            key=lambda each: math.hypot(
                each.position.lat - point.lat, (each.position.lon - point.lon) * shrink
            ),
            default=None,
        )
        if nearest:
            metres, bearing = course(nearest.position, point)
            if metres <= _REACH_M:
                return Place(county, nearest.name, metres, bearing)
        return Place(county)
