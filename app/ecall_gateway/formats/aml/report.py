"""What both transports share. A field that is not known may hold health data, and is dropped."""

import re
from collections.abc import Callable, Collection, Iterable
from datetime import UTC, datetime
from typing import Any, TypeVar

from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.geometry import Point, on_earth
from ecall_gateway.domain.locating.location import Location
from ecall_gateway.domain.locating.shapes import Shape
from ecall_gateway.domain.text import printable
from ecall_gateway.formats.mlp.shapes import LONGEST_M
from ecall_gateway.formats.parsing import values
from ecall_gateway.formats.parsing.values import BadValue

T = TypeVar("T")
Fields = dict[str, str]

_LONGEST_VALUE = 64
_RUN_ON = re.compile(r"([^\s;&=]*)[\s;&]")


def known(pairs: Iterable[tuple[str, str]], names: Collection[str]) -> Fields:
    """The fields of these names. One that is too long, or is given twice differently, is left blank."""
    fields: Fields = {}
    for name, given in pairs:
        if "=" in given:  # Another field follows, after a separator that is not the format's.
            given = found[1] if (found := _RUN_ON.match(given)) else ""
        name, value = name.strip().lower(), printable(given.strip()) if len(given) <= _LONGEST_VALUE else ""
        if name in names:
            fields[name] = value if fields.get(name, value) == value else ""
    return fields


def unix_time(seconds: float) -> datetime:
    if not 0 < seconds < 10**10:
        raise BadValue("is not a plausible date")
    return datetime.fromtimestamp(seconds, UTC)


def between(least: float, most: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        if not least <= (value := values.number(text)) <= most:
            raise BadValue("is not between {} and {}", f"{least:g}", f"{most:g}")
        return value

    return read


class Report:
    def __init__(self, fields: Fields) -> None:
        self.fields, self.findings = fields, Findings()

    def read(self, name: str, reader: Callable[[str], T]) -> T | None:
        return values.read(reader, self.fields.get(name), name, self.findings)

    def shape(self, lat: str, lon: str, radius: str) -> Shape | None:
        """The shape in the fields of these names. A handset that has no fix sends zeros, which give None."""
        north, east = self.read(lat, values.number), self.read(lon, values.number)
        if north is None or east is None or north == east == 0:
            return None
        if not on_earth(north, east):
            self.findings.add(Code.INVALID_VALUE, lat, "{}, {} is not on the earth.", north, east)
            return None
        metres = None if self.fields.get(radius) == "N" else self.read(radius, between(0, LONGEST_M))
        centre = (Point(north, east),)
        return Shape("CircularArea", centre, outer=metres) if metres else Shape("Point", centre)

    def location(
        self, number: str | None, shape: Shape | None, percent: float | None, **more: Any
    ) -> Location:
        if shape is None:
            self.findings.add(Code.POSITION_MISSING, "position", "The handset gave no position.")
        confidence = int(round(percent, 6)) if shape and percent else None
        return Location(number, shape=shape, confidence=confidence, findings=tuple(self.findings), **more)
