"""Geometry on a flat earth around one point, in metres: east is real and north imaginary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ecall_gateway.domain.geometry import Box, Point

# The project does not use Shapely, because most calls have so few points that converting them costs more
# than Shapely saves. It simplifies long lines faster, but loading it and NumPy uses up that gain.

# A line holds each point's longitude and then its latitude.
Line = Sequence[float]


class Plane:
    def __init__(self, origin: Point) -> None:
        self.origin = origin
        lat = math.radians(origin.lat)
        self._east = max(1, 111_413 * math.cos(lat) - 93.5 * math.cos(3 * lat))
        self._north = 111_133 - 560 * math.cos(2 * lat)

    def of(self, point: Point) -> complex:
        origin = self.origin
        return complex((point.lon - origin.lon) * self._east, (point.lat - origin.lat) * self._north)

    def flat(self, line: Line) -> list[complex]:
        lon, lat, east, north = self.origin.lon, self.origin.lat, self._east, self._north
        return [
            complex((x - lon) * east, (y - lat) * north) for x, y in zip(line[::2], line[1::2], strict=True)
        ]

    def line(self, points: Sequence[complex]) -> list[float]:
        lon, lat = self.origin.lon, self.origin.lat
        return [each for z in points for each in (lon + z.real / self._east, lat + z.imag / self._north)]

    def around(self, metres: float) -> Box:
        west, south, east, north = self.line((-metres * (1 + 1j), metres * (1 + 1j)))
        return Box(south, west, north, east)


@dataclass(frozen=True, slots=True)
class Foot:
    """The point of a line that is nearest to another."""

    distance: float
    # This is measured from the line's start.
    along: float
    # This is the segment that the foot is on.
    step: complex


def start_of(line: Line) -> Point:
    return Point(line[1], line[0])


def heading(degrees: float) -> complex:
    return complex(math.sin(math.radians(degrees)), math.cos(math.radians(degrees)))


def bearing(direction: complex) -> float:
    return math.degrees(math.atan2(direction.real, direction.imag)) % 360


def alignment(one: complex, other: complex) -> float:
    """1 for the same direction, 0 at a right angle, -1 for the opposite."""
    return (one / other).real / abs(one / other) if one and other else 0


def foot_on(points: Sequence[complex], at: complex = 0) -> Foot:
    best, passed = (abs(points[0] - at), 0.0, 0j), 0.0
    for start, end in pairwise(points):
        if step := end - start:
            share = min(1, max(0, ((at - start) / step).real))
            if (distance := abs(start + share * step - at)) <= best[0] or not best[2]:
                best = distance, passed + share * abs(step), step
            passed += abs(step)
    return Foot(*best)


def length(line: Line) -> float:
    return sum(abs(b - a) for a, b in pairwise(Plane(start_of(line)).flat(line)))


def pieces(line: Line, points: int) -> list[Line]:
    """Cuts the line into pieces of at most `points` points. Each begins where the one before it ends."""
    return [line[start : start + 2 * points] for start in range(0, max(1, len(line) - 2), 2 * points - 2)]


def thinned(line: Line, metres: float) -> list[float]:
    """Douglas and Peucker's simplification."""
    points = Plane(start_of(line)).flat(line)
    kept, pending = {0, len(points) - 1}, [(0, len(points) - 1)]
    while pending:
        first, last = pending.pop()
        start, chord = points[first], points[last] - points[first]
        turn = chord.conjugate() / abs(chord) if chord else 0
        away = [abs(((z - start) * turn).imag if turn else z - start) for z in points[first + 1 : last]]
        if away and (furthest := max(away)) > metres:
            kept.add(middle := first + 1 + away.index(furthest))
            pending += (first, middle), (middle, last)
    return [each for index in sorted(kept) for each in line[2 * index : 2 * index + 2]]
