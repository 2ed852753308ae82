"""CAP's circles and polygons, also as written with decimal commas or other separators."""

import re
from contextlib import suppress
from itertools import product
from statistics import median_low

from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.geometry import Point, on_earth
from ecall_gateway.domain.locating.shapes import Shape
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import quote
from ecall_gateway.formats.parsing import values
from ecall_gateway.formats.parsing.values import Ambiguous, BadValue

_DECIMAL = r"[+-]?[0-9]{1,3}(?:\.[0-9]+)?"
_STANDARD = re.compile(rf"({_DECIMAL}),({_DECIMAL})(?: ([0-9]{{1,5}}(?:\.[0-9]+)?))?")
_CENTRE = re.compile(r"([+-]?[0-9]{1,2}\.[0-9]+ ?, ?[+-]?[0-9]{1,3}\.[0-9]+) ")
_SEPARATOR = re.compile(r"( ?[,;] ?| )")
_PAIR = re.compile(rf"({_DECIMAL}),({_DECIMAL})")
_SPACED_PAIR = re.compile(rf"(?<!\S)({_DECIMAL}) ?, ?({_DECIMAL})(?=[,;]?(?:\s|$))")
# Brackets beside a number's edge are noise. One among its digits may stand for a digit, so it stays.
_OPENING_BRACKETS = re.compile(r"(?<![][(){}])[][(){}]++(?=[+-]?[0-9]+\.[0-9])|(?<=[])}])(?=[\[({])")
_OTHER_BRACKETS = re.compile(r"(?<![][(){}0-9.])[][(){}]++|(?<![][(){}])[][(){}]++(?![0-9.])")
# A vertex this many degrees away, and this many times further than any other, is a slip of the pen.
_STRAY_DEGREES, _STRAY_TIMES = 3, 20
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
    parts = _SEPARATOR.split(without_brackets(text), maxsplit=6)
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


def without_brackets(text: str) -> str:
    return " ".join(_OTHER_BRACKETS.sub("", _OPENING_BRACKETS.sub(" ", text)).split())


def point(text: str) -> Point | None:
    found = circle(text)
    return found[0] if found else None


def polygon_centre(text: str, findings: Findings | None = None) -> Point:
    """A point inside it. Raises `BadValue` if no vertex can be read."""
    plain = without_brackets(text)
    pairs = [pair for word in _with_tight_pairs(plain).split() if (pair := word.strip(",;"))]
    vertices = {pair: vertex for pair in pairs if (vertex := _vertex(pair))}
    if not vertices:
        raise BadValue(_NOT_A_POSITION)
    if plain.split() != text.split() and findings is not None:
        findings.add(Code.INVALID_VALUE, "polygon", "Its brackets were passed over.")
    stray = _stray(set(vertices.values()))
    left_out = [pair for pair in pairs if vertices.get(pair, stray) == stray]
    if left_out and findings is not None:
        message = Sentence("{} bad vertex(es) left out, such as {}.", len(left_out), quote(left_out[0]))
        findings.add(Code.INVALID_VALUE, "polygon", message)
    ring = tuple(vertices[pair] for pair in pairs if vertices.get(pair, stray) != stray)
    return Shape("Polygon", ring).focus


def _with_tight_pairs(text: str) -> str:
    if "." not in text:  # A comma may be a decimal mark.
        return re.sub(r" ?, ?", ",", text)
    if all(len(pair.split()) == 2 for pair in text.rstrip(",").split(",")):  # "45.6 25.6, 45.7 25.6"
        return " ".join(",".join(pair.split()) for pair in text.split(","))
    return _SPACED_PAIR.sub(r"\1,\2", text)


def _vertex(pair: str) -> Point | None:
    # A ring across the antimeridian is often written with longitudes that run on past 180°.
    if (found := _PAIR.fullmatch(pair)) and 180 < abs(lon := float(found[2])) <= 360:
        pair = f"{found[1]},{(lon + 180) % 360 - 180:.8f}"
    with suppress(BadValue):
        return point(pair)
    return None


def _stray(vertices: set[Point]) -> Point | None:
    if len(vertices) < 3:
        return None
    lat, lon = median_low(each.lat for each in vertices), median_low(each.lon for each in vertices)

    def away(vertex: Point) -> float:
        return abs(complex(vertex.lat - lat, (vertex.lon - lon + 180) % 360 - 180))

    *_, next_furthest, furthest = sorted(vertices, key=away)
    return furthest if away(furthest) > max(_STRAY_DEGREES, _STRAY_TIMES * away(next_furthest)) else None
