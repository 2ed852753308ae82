"""Where a position is, in words that a dispatcher can say."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from ecall_gateway.domain.geometry import Box, Point, course

# Further than this, a locality's name would mislead more than help.
_REACH_M = 50_000
# Most positions have a locality within the first, which is far quicker to search.
_BANDS_DEGREES = (0.05, 0.5)
_EDGE_BANDS_A_DEGREE = 20

COMPASS_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
NO_COUNTY, OTHER_ROAD, OTHER_KM = "no_county", "description_other_road", "description_other_km"

Translate = Callable[[str], str]
_Edge = tuple[Point, Point]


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
class Road:
    ref: str | None
    name: str | None
    km: float | None = None
    # A town ahead, or else a compass point.
    towards: str | None = None
    distance_m: float | None = None
    # The road's own, in the direction of travel.
    bearing_deg: float | None = None
    # Of roads that share this stretch.
    other_refs: tuple[str, ...] = ()
    slip_road: bool = False
    junction: str | None = None

    @property
    def refs(self) -> tuple[str, ...]:
        return (self.ref, *self.other_refs) if self.ref else ()

    @property
    def label(self) -> str:
        """Empty for a road with neither number nor name."""
        return "/".join(self.refs) or self.name or ""

    @property
    def post(self) -> str:
        """As on a kilometre post, and marked as the estimate that it is."""
        return "" if self.km is None else "≈ km {}+{:03}".format(*divmod(round(self.km * 1000), 1000))

    def in_words(self, _: Translate) -> tuple[str, str, str]:
        town = _(self.towards) if self.towards in COMPASS_POINTS else self.towards
        return (
            self.label or (_("slip road") if self.slip_road else _("unnamed road")),
            self.post,
            _("towards %(town)s") % {"town": town} if town else _("direction unknown"),
        )


@dataclass(frozen=True, slots=True)
class Place:
    county: str | None
    locality: str | None = None
    distance_m: float | None = None
    # From the locality to the position: "5 km north-east of".
    bearing_deg: float | None = None
    commune: str | None = None
    road: Road | None = None
    # As near as `road`; or, for an untrusted position, all that are near.
    other_roads: tuple[Road, ...] = ()
    warnings: tuple[str, ...] = ()
    county_is_approximate: bool = True
    example_map: bool = False
    # The country is named, in English, only where it is not the centre's own.
    country: str | None = None
    border_with: str | None = None
    border_m: float | None = None

    def in_words(self, _: Translate = str) -> str:
        """On one line, for records and other systems. The console has its own."""
        road = self.road
        others = f" {_('or')} ".join(each.label or _("an unnamed road") for each in self.other_roads)
        nearby = _("or on %(road)s") if road and road.label else _("near %(road)s")
        parts = (*(road.in_words(_) if road else ()), others and nearby % {"road": others})
        abroad = (self.locality, _(self.country)) if self.country else ()
        words = ", ".join(dict.fromkeys(filter(None, (*parts, self.commune, self.county, *abroad))))
        return f"{words} ({_('example map')})" if self.example_map and words else words

    def on_record(self, _: Translate) -> str:
        """With the caveat that the console gives."""
        caveat = f" ({_('county, approximate')})" if self.county and self.county_is_approximate else ""
        return self.in_words(_) + caveat


@dataclass(frozen=True, slots=True)
class PlaceSnapshot:
    """A case's place as a dispatcher first had it."""

    at: datetime
    actor: str
    position: Point
    place: Place

    def in_words(self, _: Translate = str) -> str:
        place, words = self.place, ": ".join(filter(None, (str(self.position), self.place.on_record(_))))
        near = {"metres": round(place.distance_m or 0), "locality": place.locality}
        return f"{words}; {_('%(metres)s m from %(locality)s') % near}" if place.locality else words

    def is_same(self, other: "PlaceSnapshot") -> bool:
        return (self.position, self.place) == (other.position, other.place)


def compass_point(degrees: float) -> str:
    return COMPASS_POINTS[round(degrees / 45) % 8]


def near_to(point: Point, localities: Iterable[Locality]) -> Place:
    """With no county."""
    shrink = math.cos(math.radians(point.lat))
    nearest = min(
        localities,
        key=lambda each: math.hypot(each.position.lat - point.lat, (each.position.lon - point.lon) * shrink),
        default=None,
    )
    if nearest:
        metres, bearing = course(nearest.position, point)
        if metres <= _REACH_M:
            return Place(None, nearest.name, metres, bearing)
    return Place(None)


def _edges(rings: Iterable[Sequence[Point]]) -> list[_Edge]:
    return [edge for ring in rings for edge in zip(ring, (*ring[1:], ring[0]), strict=True)]


def _crossings(edges: Iterable[_Edge], lat: float) -> list[float]:
    return [
        a.lon + (lat - a.lat) / (b.lat - a.lat) * (b.lon - a.lon)
        for a, b in edges
        if (a.lat > lat) != (b.lat > lat)
    ]


def _is_within(edges: Iterable[_Edge], point: Point) -> bool:
    return sum(point.lon < lon for lon in _crossings(edges, point.lat)) % 2 == 1


def crossings(rings: Iterable[Sequence[Point]], lat: float) -> list[float]:
    """The longitudes at which the rings cross a parallel."""
    return _crossings(_edges(rings), lat)


def encloses(rings: Iterable[Sequence[Point]], point: Point) -> bool:
    return _is_within(_edges(rings), point)


def _band(lat: float) -> int:
    return math.floor(lat * _EDGE_BANDS_A_DEGREE)


def _around(points: Sequence[Point]) -> Box:
    lats, lons = [each.lat for each in points], [each.lon for each in points]
    return Box(min(lats), min(lons), max(lats), max(lons))


class Gazetteer:
    def __init__(self, counties: Sequence[County], localities: Sequence[Locality]) -> None:
        self.counties = counties
        self.localities = sorted(localities, key=lambda locality: locality.position.lat)
        self._latitudes = [locality.position.lat for locality in self.localities]
        # By bands of latitude, each county's edges there. The smallest county comes first, since a city
        # may be drawn on top of the county around it.
        self._bands: dict[int, list[tuple[str, Box, list[_Edge]]]] = {}
        boxes = [(_around([point for ring in county.rings for point in ring]), county) for county in counties]
        for box, county in sorted(boxes, key=lambda each: (each[0].north - each[0].south, each[1].name)):
            edges = defaultdict(list)
            for edge in _edges(county.rings):
                south, north = sorted(_band(end.lat) for end in edge)
                for band in range(south, north + 1):
                    edges[band].append(edge)
            for band, crossing in edges.items():
                self._bands.setdefault(band, []).append((county.name, box, crossing))

    def county_of(self, point: Point) -> str | None:
        for name, box, edges in self._bands.get(_band(point.lat), ()):
            if box.west <= point.lon <= box.east and _is_within(edges, point):
                return name
        return None

    def place_of(self, point: Point) -> Place:
        for band in _BANDS_DEGREES:
            first = bisect_left(self._latitudes, point.lat - band)
            found = near_to(point, self.localities[first : bisect_right(self._latitudes, point.lat + band)])
            if found.distance_m is not None and found.distance_m < band * 110_000:
                break
        return replace(found, county=self.county_of(point))
