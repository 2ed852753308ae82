"""MLP coordinates in every spelling. X is latitude and Y is longitude."""

import re

from ecall_gateway.domain.geometry import Point, on_earth
from ecall_gateway.domain.text import quote
from ecall_gateway.formats.parsing import values, xml
from ecall_gateway.formats.parsing.values import BadValue

_NUMBER = r"[0-9]{1,3}(?:[.,][0-9]+)?"
# Java and .NET may print a double with an exponent. An E that ends the text means east.
_EXPONENT = re.compile(rf"[-+]?{_NUMBER}[eE][-+]?[0-9]{{1,3}}")
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])? ?(?P<sign>[-+−])? ?(?P<degrees>{_NUMBER})°?"""
    rf"""(?:(?:[ :]|(?<=°))(?P<minutes>{_NUMBER})['′]?"""
    rf"""(?:(?:[ :]|(?<=['′]))(?P<seconds>{_NUMBER})(?:"|″|'')?)?)?"""
    r" ?(?P<after>[NSEW])?"
)


def _angle(text: str) -> tuple[float, str]:
    """Signed degrees, and the hemisphere's letter if there is one."""
    if _EXPONENT.fullmatch(text):
        return round(values.number(text), 8), ""
    found = _ANGLE.fullmatch(text.upper())
    if not found or sum(map(bool, found.group("before", "after"))) > 1:
        raise BadValue("The coordinate {} cannot be read", quote(text))
    letter = found["before"] or found["after"] or ""
    parts = [values.number(part) for part in found.group("degrees", "minutes", "seconds") if part]
    is_negative = found["sign"] in ("-", "−")
    # Rounding gives some senders 60 seconds.
    if (
        any(part > 60 for part in parts[1:])
        or not all(p.is_integer() for p in parts[:-1])
        or (letter and is_negative)
    ):
        raise BadValue("The coordinate {} contradicts itself", quote(text))
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return round(-degrees if is_negative or letter in ("S", "W") else degrees, 8), letter


def point(coord: xml.Element) -> Point:
    return point_of(xml.field(coord, "x"), xml.field(coord, "y"))


def point_of(x: str, y: str) -> Point:
    (lat, x_letter), (lon, y_letter) = _angle(x), _angle(y)
    if x_letter in ("E", "W") and y_letter in ("N", "S"):
        lat, lon = lon, lat  # The letters leave no doubt.
    elif x_letter in ("E", "W") or y_letter in ("N", "S"):
        raise BadValue("X must be a latitude and Y a longitude")
    if not on_earth(lat, lon) or lat == lon == 0:
        raise BadValue("{}, {} is not a position", lat, lon)
    return Point(lat, lon)
