"""MLP shape elements to shapes."""

import math
import re
from contextlib import suppress

from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.locating.shapes import Ring, Shape
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import quote
from ecall_gateway.formats.mlp import coordinates
from ecall_gateway.formats.parsing import values, xml
from ecall_gateway.formats.parsing.values import BadValue

_ROUND = ("circulararea", "circulararcarea", "ellipticalarea")
_AREAS = ("polygon", "box", *_ROUND)
_MEMBERS = {"MultiPoint": ("point",), "MultiLineString": ("linestring",), "MultiPolygon": _AREAS}
_MULTIS = {kind.lower(): kind for kind in _MEMBERS}
NAMES = (*_AREAS, *_MULTIS, "point", "linestring", "linearring", "outerboundaryis")

WGS84 = re.compile(r"(?<![0-9])(4326|4979)$|wgs.?84$", re.IGNORECASE)
# ETSI's examples write both units as "00".
_METRES = {
    **dict.fromkeys(("", "00", "0", "m", "meter", "metre"), 1.0),
    **dict.fromkeys(("km", "kilometer", "kilometre"), 1000.0),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
    **dict.fromkeys(("surveyfoot", "ussurveyfoot", "surveyfeet"), 1200 / 3937),
    "yard": 0.9144,
    "mile": 1609.344,
    "nauticalmile": 1852.0,
}
_DEGREES = {
    **dict.fromkeys(("", "00", "0", "deg", "degree"), 1.0),
    **dict.fromkeys(("rad", "radian"), 180 / math.pi),
}
MOST_POINTS, _MOST_MEMBERS, LONGEST_M = 1000, 30, 2_000_000


def read_shape(
    holder: xml.Element, findings: Findings, *, bearings: bool
) -> tuple[Shape | None, Point | None]:
    """The first readable shape within `holder`, or else a centre alone. `bearings`: how to read stopAngle."""
    elements = _outermost(holder)
    if not elements:
        if xml.find(holder, "coord") is not None:
            findings.add(Code.INVALID_VALUE, "shape", "It has no known shape with readable coordinates.")
        return None, None
    named = [xml.field(each, "srsname") for each in holder.iter()]
    named += [
        xml.text(xml.find(system, "code")) for system in xml.descendants(holder, "coordinatereferencesystem")
    ]
    if other := next((name for name in named if name and not WGS84.search(name)), None):
        findings.add(
            Code.REFERENCE_SYSTEM, "srsName", "{} is not WGS84, so the position is not used.", quote(other)
        )
        return None, None
    readings = [_shape_or_centre(each, findings, bearings) for each in elements[:_MOST_MEMBERS]]
    used = max(readings, key=lambda reading: (bool(reading[0]), bool(reading[1])))
    points = [shape.focus if shape else centre for shape, centre in readings if (shape, centre) != used]
    if others := dict.fromkeys(str(point) for point in points if point):
        message = Sentence(
            "The first whole shape is used. The message also gives one around: {}.", "; ".join(others)
        )
        findings.add(Code.SEVERAL_POSITIONS, "shape", message)
    return used


def _outermost(element: xml.Element) -> list[xml.Element]:
    if xml.name(element) in NAMES and _is_filled(element):
        return [element]
    return [found for each in element for found in _outermost(each)]


def _shape_or_centre(
    element: xml.Element, findings: Findings, bearings: bool
) -> tuple[Shape | None, Point | None]:
    try:
        if sum(1 for _ in xml.descendants(element, "coord")) > MOST_POINTS:
            raise BadValue("It has more than {} points", MOST_POINTS)
        return _shape(element, findings, bearings), None
    except BadValue as problem:
        findings.add(problem.code, "shape", problem.sentence())
    with suppress(BadValue):
        if xml.name(element) in ("circulararea", "ellipticalarea"):
            return None, _points(element, 1)[0]
        if xml.name(element) == "circulararcarea" and not _has_outer_radius(element):
            antenna = _points(element, 1)[0]
            message = "The arc has no outer radius. This is its antenna; the caller may be kilometres away."
            findings.add(Code.POSITION_OF_ANTENNA, "shape", message)
            return None, antenna
    return None, None


def _has_outer_radius(arc: xml.Element) -> bool:
    with suppress(BadValue):
        return values.number(xml.field(arc, "outradius")) > 0
    return False


def _is_filled(element: xml.Element) -> bool:
    """Hungary makes outerBoundaryIs mandatory, so it may be empty, or wrap a shape that is no ring."""
    if xml.name(element) in ("polygon", "outerboundaryis") and xml.find(element, *_ROUND) is not None:
        return False
    return any(xml.field(each, "x") for each in element.iter())


def _shape(element: xml.Element, findings: Findings, bearings: bool) -> Shape:
    match name := xml.name(element):
        case "point":
            return Shape("Point", _points(element, 1)[:1])
        case "linestring":
            return Shape("LineString", _points(element, 2))
        case "box":
            return Shape("Box", _points(element, 2)[:2])
        case "circulararea":
            centre, radius = _points(element, 1)[:1], _length(element, "radius")
            return Shape("CircularArea", centre, outer=radius) if radius else Shape("Point", centre)
        case "ellipticalarea":
            major, minor = _length(element, "semiMajor"), _length(element, "semiMinor")
            if minor > major:
                findings.add(
                    Code.INVALID_VALUE, "semiMinor", "It is longer than semiMajor; it is drawn as given."
                )
            return Shape(
                "EllipticalArea",
                _points(element, 1)[:1],
                outer=major,
                inner=minor,
                angle=_turn(element, "angle") % 360,
            )
        case "circulararcarea":
            return _arc(element, findings, bearings)
        case "polygon" | "linearring" | "outerboundaryis":
            return _polygon(element, findings)
    kind = _MULTIS[name]
    members: list[Shape] = []
    for part in xml.children(element, *_MEMBERS[kind]):
        try:
            if len(members) == _MOST_MEMBERS:
                raise BadValue("It has more than {} parts", _MOST_MEMBERS)
            member = _shape(part, findings, bearings)
            # A circle of no radius is a point, and a MultiPolygon holds areas only.
            members.append(
                Shape("CircularArea", member.points, outer=1)
                if (kind, member.kind) == ("MultiPolygon", "Point")
                else member
            )
        except BadValue as problem:
            findings.add(problem.code, "shape", "A part is left out. {}", problem.sentence())
    if not members:
        raise BadValue("The {} has no readable part", kind)
    return Shape(kind, members=tuple(members))


def _polygon(element: xml.Element, findings: Findings) -> Shape:
    outer, holes = xml.find(element, "outerboundaryis"), xml.children(element, "innerboundaryis")
    if outer is None and len(holes) == 1:
        findings.add(
            Code.MISSING_FIELD, "outerBoundaryIs", "The polygon's only ring is taken as its outline."
        )
        outer = holes.pop()
    if outer is None and holes:
        raise BadValue("The polygon has holes and no outline")
    outline, *inner = (_points(ring, 3) for ring in (element if outer is None else outer, *holes))
    return Shape("Polygon", outline, tuple(inner))


def _arc(element: xml.Element, findings: Findings, bearings: bool) -> Shape:
    apex, outer = _points(element, 1)[:1], _length(element, "outRadius")
    # The Hungarian specification also spells it inRadious.
    spelt = next((name for name in ("inRadius", "inRadious") if xml.field(element, name.lower())), None)
    inner = _length(element, spelt) if spelt else 0
    start, stop = _turn(element, "startAngle"), _turn(element, "stopAngle")
    if inner > outer or not outer or not (bearings or 0 < round(stop, 2) <= 360):
        raise BadValue("The arc's radii or angles enclose nothing")
    if start < 0 and not bearings:
        message = "It is negative, which MLP forbids: this carrier's stopAngle may be a bearing."
        findings.add(Code.AMBIGUOUS_VALUE, "startAngle", message)
    sweep = ((stop - start) % 360 or 360) if bearings else stop
    return Shape(
        "CircularArcArea",
        apex,
        outer=outer,
        inner=inner,
        angle=start % 360,
        sweep=360 if sweep > 359.99 else sweep,
    )


def _points(element: xml.Element, least: int) -> Ring:
    coords = list(xml.descendants(element, "coord")) or ([element] if xml.field(element, "x") else [])
    points = tuple(map(coordinates.point, coords))
    if len(set(points)) < least:
        raise BadValue("The {} needs at least {} different point(s)", xml.name(element), least)
    return points


def _measure(element: xml.Element, name: str, unit_name: str, units: dict[str, float]) -> float:
    unit = xml.field(element, unit_name.lower())
    factor = units.get(re.sub(r"[\s_-]", "", unit.lower()).removesuffix("s"))
    if factor is None:
        raise BadValue("The {} {} is unknown", unit_name, quote(unit))
    text = xml.field(element, name.lower())
    try:
        return values.number(text) * factor
    except BadValue:
        if not text:
            raise BadValue("{} is missing", name) from None
        raise BadValue("{} {} is not a number", name, quote(text)) from None


def _length(element: xml.Element, name: str) -> float:
    metres = _measure(element, name, "distanceUnit", _METRES)
    if not 0 <= metres <= LONGEST_M:
        raise BadValue("{} cannot be {} m", name, f"{metres:g}")
    return metres


def _turn(element: xml.Element, name: str) -> float:
    degrees = _measure(element, name, "angularUnit", _DEGREES)
    if abs(degrees) > 720:
        raise BadValue("{} cannot be {}°", name, f"{degrees:g}")
    return degrees
