"""The areas in which an operator places a caller, and their GeoJSON on the WGS84 ellipsoid."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

from ecall_gateway.domain.geometry import Point, centroid, course, destination
from ecall_gateway.domain.map.places import crossings, encloses

Ring = tuple[Point, ...]

# A chord over 5° of arc strays from it by a thousandth of the radius.
_STEP_DEGREES = 5
_METRES_PER_DEGREE = 111_320
_MOST_BANDS = 20


@dataclass(frozen=True, slots=True)
class Shape:
    """`kind` is the MLP element's name. Lengths are metres; angles are degrees clockwise from north."""

    kind: str
    points: Ring = ()
    holes: tuple[Ring, ...] = ()
    # A circle's radius, an ellipse's semi-major axis, or an arc's outer radius.
    outer: float = 0
    # An ellipse's semi-minor axis, or an arc's inner radius.
    inner: float = 0
    # An ellipse's major axis, or an arc's first edge.
    angle: float = 0
    sweep: float = 360
    members: tuple["Shape", ...] = ()

    @property
    def centre(self) -> Point:
        """The shape's own reference point. An arc's is its apex: the antenna, not the caller."""
        if self.members:
            return self.members[0].centre
        if self.kind == "Polygon":
            return centroid(self.points)
        if self.kind == "Box":
            return centroid(_polygons(self)[0][0])
        return self.points[len(self.points) // 2]

    @property
    def focus(self) -> Point:
        """The point to name to a dispatcher, always inside the area: for an arc, the middle of its band."""
        if self.members:
            return self.members[0].focus
        if self.kind == "CircularArcArea" and (self.sweep < 360 or self.inner):
            return destination(self.centre, self.angle + self.sweep / 2, (self.inner + self.outer) / 2)
        return _point_inside(self) if self.kind == "Polygon" else self.centre


@lru_cache(maxsize=256)
def _point_inside(polygon: Shape) -> Point:
    """Its centre; or, where that is in a bay or a hole, the middle of its largest east-west strip."""
    [rings], centre = _polygons(polygon), polygon.centre
    if encloses(rings, _beside(rings[0][0], centre)):
        return centre
    bands = pairwise(sorted({point.lat for ring in rings for point in ring}))
    largest, best = 0.0, centre
    for south, north in sorted(bands, key=lambda band: band[0] - band[1])[:_MOST_BANDS]:
        lat = (south + north) / 2
        edges = sorted(crossings(rings, lat))
        for west, east in zip(edges[::2], edges[1::2], strict=True):
            if (area := (east - west) * (north - south)) > largest:
                largest, best = area, Point(round(lat, 8), round(((west + east) / 2 + 180) % 360 - 180, 8))
    return best


def _beside(origin: Point, point: Point) -> Point:
    """Longitudes run on past 180°, so that a ring across the antimeridian does not span the world."""
    return Point(point.lat, point.lon - 360 * round((point.lon - origin.lon) / 360))


@lru_cache(maxsize=256)
def reach(shape: Shape) -> float:
    """How far from the focus the caller may be."""
    focus = shape.focus
    return max(course(focus, point)[0] for path in _paths(shape) for point in path)


def metres_outside(shape: Shape, point: Point) -> float:
    if any(encloses(rings, point) for rings in _polygons(shape)):
        return 0
    shrink = math.cos(math.radians(point.lat))
    nearest = math.inf
    for path in _paths(shape):
        flat = [complex((each.lon - point.lon) * shrink, each.lat - point.lat) for each in path]
        for start, end in pairwise([flat[0], *flat]):
            along = 0 if start == end else max(0, min(1, (-start / (end - start)).real))
            nearest = min(nearest, abs(start + along * (end - start)))
    return nearest * _METRES_PER_DEGREE


def geojson(shape: Shape) -> dict[str, Any]:
    def pairs(path: Ring) -> list[list[float]]:
        return [[point.lon, point.lat] for point in path]

    parts: list[Any]
    if polygons := _polygons(shape):
        kind, parts = "Polygon", [[pairs(ring) for ring in rings] for rings in polygons]
    elif shape.kind.endswith("Point"):
        kind, parts = "Point", [pairs(path)[0] for path in _paths(shape)]
    else:
        kind, parts = "LineString", [pairs(path) for path in _paths(shape)]
    return (
        {"type": f"Multi{kind}", "coordinates": parts}
        if shape.members
        else {"type": kind, "coordinates": parts[0]}
    )


def _paths(shape: Shape) -> list[Ring]:
    rings = [ring for rings in _polygons(shape) for ring in rings]
    return rings or [member.points for member in shape.members or (shape,)]


@lru_cache(maxsize=256)
def _polygons(shape: Shape) -> tuple[tuple[Ring, ...], ...]:
    """Closed rings, the outer one anticlockwise and its holes clockwise, as RFC 7946 asks."""
    if shape.members:
        return tuple(polygon for member in shape.members for polygon in _polygons(member))
    rings = _rings(shape)
    return (
        (tuple(_wound(ring, anticlockwise=index == 0) for index, ring in enumerate(rings)),) if rings else ()
    )


def _rings(shape: Shape) -> list[Ring]:
    first = shape.points[0]
    match shape.kind:
        case "Polygon":
            return [shape.points, *shape.holes]
        case "Box":
            other = shape.points[1]
            return [(first, Point(first.lat, other.lon), other, Point(other.lat, first.lon))]
        case "CircularArea":
            return [_arc(first, shape.outer, 0, 360)]
        case "EllipticalArea":
            turns = (math.radians(step) for step in range(0, 360, _STEP_DEGREES))
            offsets = ((shape.outer * math.cos(turn), shape.inner * math.sin(turn)) for turn in turns)
            return [
                tuple(
                    destination(first, shape.angle + math.degrees(math.atan2(y, x)), math.hypot(x, y))
                    for x, y in offsets
                )
            ]
        case "CircularArcArea":
            far, near = (
                _arc(first, radius, shape.angle, shape.sweep) for radius in (shape.outer, shape.inner)
            )
            if shape.sweep >= 360:
                return [far, near] if shape.inner else [far]
            return [far + (near[::-1] if shape.inner else (first,))]
    return []


def _arc(centre: Point, radius: float, start: float, sweep: float) -> Ring:
    steps = math.ceil(sweep / _STEP_DEGREES)
    return tuple(
        destination(centre, start + sweep * step / steps, radius) for step in range(steps + (sweep < 360))
    )


def _wound(ring: Ring, *, anticlockwise: bool) -> Ring:
    origin = ring[0]
    ring = tuple(_beside(origin, point) for point in ring)
    closed = ring if ring[0] == ring[-1] else (*ring, ring[0])
    area = sum(
        (a.lon - origin.lon) * (b.lat - origin.lat) - (b.lon - origin.lon) * (a.lat - origin.lat)
        for a, b in pairwise(closed)
    )
    return closed if (area > 0) == anticlockwise else closed[::-1]


@lru_cache(maxsize=4096)
def lie_apart(one: Shape, other: Shape, metres: float) -> bool:
    """Whether the gap between two areas is wider than that."""
    between = course(one.focus, other.focus)[0]
    if between <= metres or between - reach(one) - reach(other) > metres:
        return between > metres
    for circle, rest in ((one, other), (other, one)):
        if circle.kind in ("Point", "CircularArea"):
            return metres_outside(rest, circle.centre) - circle.outer > metres
    pairs = ((one, other), (other, one))
    return all(metres_outside(a, point) > metres for a, b in pairs for path in _paths(b) for point in path)
