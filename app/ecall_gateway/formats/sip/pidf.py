"""PIDF-LO (RFC 5491): a location within a SIP call, as a shape or a civic address."""

import math
import re
from contextlib import suppress
from dataclasses import replace

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.locating.location import Address, Location
from ecall_gateway.domain.locating.shapes import Ring, Shape
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import clip, quote
from ecall_gateway.formats.cap.coordinates import without_brackets
from ecall_gateway.formats.mlp import coordinates
from ecall_gateway.formats.mlp.shapes import LONGEST_M, MOST_POINTS, WGS84
from ecall_gateway.formats.parsing import values, xml
from ecall_gateway.formats.parsing.values import BadValue

_SHAPES = ("point", "circle", "sphere", "ellipse", "ellipsoid", "arcband", "polygon", "prism")
# These are in the RFC's order of preference.
_HOLDERS = ("device", "tuple", "person")
# The keys are the last part of the unit's EPSG name.
_METRES, _DEGREES = {"": 1.0, "9001": 1.0, "9036": 1000.0}, {"": 1.0, "9102": 1.0, "9101": 180 / math.pi}
# A full turn in radians may be rounded up to 6.3.
_FULL_TURN = 361
# These shapes lie around their point, so the point stands even if their size is missing.
_CENTRED = ("circle", "sphere", "ellipse", "ellipsoid")
# RFC 7459 gives this confidence to a shape that states none.
_USUAL_CONFIDENCE = 95
_ADDRESS_LINES = (
    "nam lmk",
    "prd rd a6 sts pod hno hns",
    "bld flr unit room loc",
    "a5 a4 a3",
    "a2 a1 country",
)


class _Missing(BadValue):
    """The shape leaves a measure out, as against giving one that cannot be read."""


def read(content: bytes | str, number: str | None = None) -> Location:
    """A broken structure is not salvaged, because half a polygon is a wrong place."""
    findings = Findings()
    location = read_location(xml.parse(content, findings, any_prefix=True), number)
    return replace(location, findings=(*findings, *location.findings))


def read_location(root: xml.Element, number: str | None = None) -> Location:
    """The first shape that can be read, and the first address."""
    infos = [
        (holder, info)
        for kind in _HOLDERS
        for holder in xml.descendants(root, kind)
        for info in xml.descendants(holder, "location-info")
    ] or [(root, info) for info in xml.descendants(root, "location-info")]
    if not infos:
        raise Unreadable("It has no location-info.")
    findings = Findings()
    placed = ((*each, place) for each in infos if (place := _first_shape(each[1], findings)))
    holder, info, place = next(placed, (*infos[0], None))
    shape = place if isinstance(place, Shape) else None
    address = next(filter(None, (_address(xml.find(each, "civicaddress")) for _, each in infos)), None)
    if not place and not address:
        findings.add(Code.POSITION_MISSING, "PIDF-LO", "The message gives no usable position or address.")

    def number_in(name: str) -> float | None:
        # A heading may have an elevation after it.
        return values.read(values.number, xml.text(xml.find(info, name)).partition(" ")[0], name, findings)

    percent = number_in("confidence") if xml.text(xml.find(info, "confidence")) != "unknown" else 0
    percent = _USUAL_CONFIDENCE if percent is None else percent
    return Location(
        number,
        values.read(values.moment, xml.text(xml.find(holder, "timestamp")), "timestamp", findings),
        shape,
        lone_centre=place if isinstance(place, Point) else None,
        confidence=int(percent) if shape and shape.kind != "Point" and 0 < percent <= 100 else None,
        altitude_m=_altitude(info),
        speed_mps=number_in("speed"),
        heading_deg=number_in("heading"),
        address=address,
        method=clip(xml.text(xml.find(holder, "method")), 32).lower() or None,
        findings=tuple(findings),
    )


def _first_shape(info: xml.Element, findings: Findings) -> Shape | Point | None:
    """A point alone is the centre of a shape whose size is missing."""
    if (element := xml.find(info, *_SHAPES)) is None:
        return None
    if (system := xml.attribute(element, "srsname")) and not WGS84.search(system):
        message = Sentence("{} is not WGS84, so the position is not used.", quote(system))
        findings.add(Code.REFERENCE_SYSTEM, "srsName", message)
        return None
    try:
        return _shape(element, findings)
    except BadValue as problem:
        findings.add(problem.code, "shape", problem.sentence())
        if isinstance(problem, _Missing) and xml.name(element) in _CENTRED:
            return _points(element, findings)[0]
        return None


def _shape(element: xml.Element, findings: Findings) -> Shape:
    points, name = _points(element, findings), xml.name(element)
    if len(set(points)) < (least := 3 if name in ("polygon", "prism") else 1):
        raise BadValue("The {} needs at least {} different point(s)", name, least)
    match name:
        case "polygon" | "prism":
            return Shape("Polygon", points)
        case "circle" | "sphere" if radius := _length(element, "radius"):
            return Shape("CircularArea", points[:1], outer=radius)
        case "ellipse" | "ellipsoid":
            major, minor = _length(element, "semiMajorAxis"), _length(element, "semiMinorAxis")
            [angle] = _angles(element, ("orientation",), findings)
            return Shape("EllipticalArea", points[:1], outer=major, inner=minor, angle=angle % 360)
        case "arcband":
            inner, outer = _length(element, "innerRadius"), _length(element, "outerRadius")
            start, sweep = _angles(element, ("startAngle", "openingAngle"), findings)
            if inner > outer or not outer or not 0 < round(sweep, 2) <= _FULL_TURN:
                raise BadValue("The arc's radii or angles enclose nothing")
            return Shape("CircularArcArea", points[:1], (), outer, inner, start % 360, min(sweep, 360))
    return Shape("Point", points[:1])


def _points(element: xml.Element, findings: Findings) -> Ring:
    """The points of the outline alone, since RFC 5491 allows no holes."""
    outline = next(xml.descendants(element, "exterior"), element)
    texts = [xml.text(each) for each in xml.descendants(outline, "pos", "coordinates")]
    listed = xml.find(outline, "poslist")
    run = xml.text(listed)
    if not texts and not run and (bare := _bare_text(outline)):
        findings.add(Code.INVALID_VALUE, "pos", "The coordinates stand in no pos element, and were read.")
        texts, run = ([], bare) if xml.name(element) in ("polygon", "prism") else ([bare], "")
    rows = [_numbers(each) for each in texts]
    if any(len(row) not in (2, 3) for row in rows):
        raise BadValue("It has no known shape with readable coordinates")
    if numbers := _numbers(run):
        is_3d = xml.attribute(element, "srsname").endswith("4979") or xml.name(element) == "prism"
        size = 3 if is_3d or xml.attribute(listed, "srsdimension") == "3" else 2
        # A ring ends where it began. If it does not, the numbers may be out of step.
        if len(numbers) % size or numbers[:2] != numbers[-size:][:2]:
            raise BadValue("It has no known shape with readable coordinates")
        rows += [numbers[at : at + size] for at in range(0, len(numbers), size)]
    if len(rows) > MOST_POINTS:
        raise BadValue("It has more than {} points", MOST_POINTS)
    return tuple(coordinates.point_of(row[0], row[1]) for row in rows)


def _bare_text(outline: xml.Element) -> str:
    """What stands in the shape itself, or in a point or ring within it, and not in one of its measures."""
    holders = (outline, *xml.descendants(outline, "point", "linearring"))
    texts = (" ".join(filter(None, (each.text, *(inner.tail for inner in each)))) for each in holders)
    return next(filter(None, map(str.strip, texts)), "")


def _numbers(text: str) -> list[str]:
    """Beside decimal points a comma separates, and so does a pair's only one. Any other is a decimal mark."""
    text = without_brackets(text)
    separates = "." in text or len(text.split()) == 1
    return (text.replace(",", " ") if separates else re.sub(r",\s", " ", text)).split()


def _angles(element: xml.Element, names: tuple[str, ...], findings: Findings) -> list[float]:
    """In degrees. If one is too large for its label of radians, the shape's other label is no better."""
    angles = [_measure(element, name, _DEGREES) for name in names]
    as_written = [_measure(element, name, dict.fromkeys(_DEGREES, 1.0)) for name in names]
    if all(abs(angle) <= _FULL_TURN or angle == each for angle, each in zip(angles, as_written, strict=True)):
        return angles
    findings.add(Code.INVALID_VALUE, "uom", "An angle is too large for radians, and was read as degrees.")
    return as_written


def _measure(element: xml.Element, name: str, units: dict[str, float]) -> float:
    if not (text := xml.text(given := xml.find(element, name.lower()))):
        raise _Missing("{} {} is not a number", name, quote(text))
    if (unit := xml.attribute(given, "uom").rpartition(":")[2]) not in units:
        raise BadValue("The unit {} is unknown", quote(unit))
    try:
        return values.number(text) * units[unit]
    except BadValue:
        raise BadValue("{} {} is not a number", name, quote(text)) from None


def _length(element: xml.Element, name: str) -> float:
    if not 0 <= (metres := _measure(element, name, _METRES)) <= LONGEST_M:
        raise BadValue("{} cannot be {} m", name, f"{metres:g}")
    return metres


def _altitude(info: xml.Element) -> float | None:
    with suppress(BadValue, IndexError):
        return values.number(_numbers(xml.text(xml.find(info, "pos")))[2])
    return None


def _address(civic: xml.Element | None) -> Address | None:
    given = {} if civic is None else xml.fields(civic)
    lines = (" ".join(filter(None, map(given.get, names.split()))) for names in _ADDRESS_LINES)
    address = Address(
        lines=tuple(clip(each, 200) for each in lines if each), postcode=clip(given.get("pc", ""), 20) or None
    )
    # A country describes no place. Some exchanges send it in every call.
    says_more = address.postcode or set(address.lines) - {given.get("country")}
    return address if says_more else None
