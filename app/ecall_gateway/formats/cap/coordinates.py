"""CAP's "latitude,longitude radius", also as written with decimal commas or other separators."""

import re
from contextlib import suppress
from itertools import product

from ecall_gateway.domain.geometry import Point, centroid, on_earth
from ecall_gateway.formats import values
from ecall_gateway.formats.values import Ambiguous, BadValue

_DECIMAL = r"[+-]?[0-9]{1,3}(?:\.[0-9]+)?"
_STANDARD = re.compile(rf"({_DECIMAL}),({_DECIMAL})(?: ([0-9]{{1,5}}(?:\.[0-9]+)?))?")
_CENTRE = re.compile(r"([+-]?[0-9]{1,2}\.[0-9]+ ?, ?[+-]?[0-9]{1,3}\.[0-9]+) ")
_SEPARATOR = re.compile(r"( ?[,;] ?| )")
_NOT_A_POSITION = "is not latitude,longitude in WGS84 degrees"

Circle = tuple[Point, float | None]


def circle(text: str) -> Circle | None:
    """The centre, and the radius in metres (CAP gives kilometres). None for 0,0, which is "no fix"."""
    if found := _STANDARD.fullmatch(text):
        readings = {tuple(float(part) for part in found.groups() if part)}
    else:
        readings = _readings(text)
    possible = [r for r in readings if on_earth(r[0], r[1]) and all(0 <= km <= 20_000 for km in r[2:])]
    if not possible:
        raise BadValue(_NOT_A_POSITION)
    if len({reading[:2] for reading in possible}) > 1:
        raise Ambiguous("can be read as more than one position, since a comma may be a decimal mark")
    lat, lon, *radius = possible[0]
    if lat == lon == 0:
        return None
    return Point(lat, lon), round(radius[0] * 1000, 3) if radius and len(possible) == 1 else None


def centre_alone(text: str) -> Circle | None:
    """For a circle whose radius cannot be read: a position with decimal points stands without it."""
    found = _CENTRE.match(text)
    with suppress(BadValue):
        return circle(found[1]) if found else None
    return None


def _readings(text: str) -> set[tuple[float, ...]]:
    """Each bare comma is a decimal mark or a separator: try both, and keep what gives 2 or 3 numbers."""
    parts = _SEPARATOR.split(text.strip("()[] "), maxsplit=6)
    tokens, gaps = parts[0::2], parts[1::2]
    readings = set()
    comma = (True,) if ";" in text else (False, True)
    for joins in product(*(comma if gap == "," else (False,) for gap in gaps)):
        numbers, separators = [tokens[0]], []
        for token, gap, join in zip(tokens[1:], gaps, joins, strict=True):
            if join:
                numbers[-1] += "," + token
            else:
                numbers.append(token)
                separators.append(gap)
        # After a decimal comma, a third comma-separated number is no radius but half a longitude.
        if len(numbers) == 2 or (len(numbers) == 3 and (separators[1] != "," or not any(joins))):
            try:
                readings.add(tuple(map(values.number, numbers)))
            except BadValue:
                continue
    return readings


def point(text: str) -> Point | None:
    found = circle(text)
    return found[0] if found else None


def polygon_centre(text: str) -> Point:
    pairs = re.sub(r" ?, ?", ",", text).split()
    ring = [vertex for pair in pairs if (vertex := point(pair))]
    if not ring:
        raise BadValue(_NOT_A_POSITION)
    return centroid(ring)
