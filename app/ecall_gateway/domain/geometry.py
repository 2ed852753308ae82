"""Positions on the WGS84 ellipsoid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from geographiclib.geodesic import Geodesic


@dataclass(frozen=True, slots=True)
class Point:
    lat: float
    lon: float

    def __str__(self) -> str:
        return f"{self.lat:.6f}, {self.lon:.6f}"


@dataclass(frozen=True, slots=True)
class Box:
    south: float
    west: float
    north: float
    east: float

    def contains(self, point: Point) -> bool:
        return self.south <= point.lat <= self.north and self.west <= point.lon <= self.east

    def overlaps(self, other: "Box") -> bool:
        return not (
            self.north < other.south
            or other.north < self.south
            or self.east < other.west
            or other.east < self.west
        )


ROMANIA = Box(43.5, 20.2, 48.3, 30.0)


def on_earth(lat: float, lon: float) -> bool:
    return -90 <= lat <= 90 and -180 <= lon <= 180


def course(start: Point, end: Point) -> tuple[float, float]:
    """Distance in metres, and the initial bearing in degrees from north."""
    line = Geodesic.WGS84.Inverse(start.lat, start.lon, end.lat, end.lon)
    return line["s12"], line["azi1"] % 360


def within(a: Point, b: Point, metres: float) -> bool:
    # A degree is under 112 km along either axis, which settles most pairs without the geodesic.
    if (abs(a.lat - b.lat) + abs(a.lon - b.lon)) * 112_000 <= metres:
        return True
    return course(a, b)[0] <= metres


def destination(start: Point, bearing: float, metres: float) -> Point:
    line = Geodesic.WGS84.Direct(start.lat, start.lon, bearing, metres)
    return Point(round(line["lat2"], 8), round(line["lon2"], 8))


def centroid(ring: Sequence[Point]) -> Point:
    """Centre of area of a ring, open or closed; the mean of its points if it has no area."""
    origin = ring[0]
    # Offsets from one vertex keep tiny rings precise, and the antimeridian out of the way.
    points = [((p.lon - origin.lon + 180) % 360 - 180, p.lat - origin.lat) for p in ring]
    area = x = y = 0.0
    for (x1, y1), (x2, y2) in zip(points, points[1:] + points[:1], strict=True):
        cross = x1 * y2 - x2 * y1
        area, x, y = area + cross, x + (x1 + x2) * cross, y + (y1 + y2) * cross
    xs, ys = zip(*dict.fromkeys(points), strict=True)
    has_area = not math.isclose(area, 0, abs_tol=1e-16)
    if has_area:
        x, y = x / (3 * area), y / (3 * area)
    # A ring that crosses itself can put the weighted centre anywhere.
    if not (has_area and min(xs) <= x <= max(xs) and min(ys) <= y <= max(ys)):
        x, y = sum(xs) / len(xs), sum(ys) / len(ys)
    return Point(round(origin.lat + y, 8), round((origin.lon + x + 180) % 360 - 180, 8))
