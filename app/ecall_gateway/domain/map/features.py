"""What a map holds, whichever kind of file it came from."""

import re
from dataclasses import dataclass

from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map.plane import Line

# The largest first.
ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary", "street", "track")
RIVER, STREAM, RAIL, WATER, JUNCTION, BORDER = "river", "stream", "rail", "water", "junction", "border"

# OpenStreetMap's admin_level: 4 is a county in Romania, and 6 in Hungary, Poland and Italy.
COUNTY_LEVELS, COMMUNE_LEVELS = (4, 5, 6), (7, 8)


def key_of(ref: str) -> str:
    """One spelling of a road's number: "DN 1" and "dn1" are the same road."""
    return re.sub(r"[\s.-]", "", ref).upper()


def refs_in(text: str) -> tuple[str, ...]:
    """A stretch that two roads share has both numbers."""
    return tuple(dict.fromkeys(ref for part in re.split(r"[;,/]", text) if (ref := part.strip()[:20])))


@dataclass(frozen=True, slots=True)
class Way:
    """A road, river or railway; or a junction, as a line of one point."""

    kind: str
    line: Line
    name: str | None = None
    refs: tuple[str, ...] = ()
    # Traffic goes in the order of the points.
    is_one_way: bool = False
    is_slip_road: bool = False


@dataclass(frozen=True, slots=True)
class Water:
    # Outlines and islands together.
    rings: tuple[Line, ...]
    name: str | None = None


@dataclass(frozen=True, slots=True)
class Border:
    name: str
    # None where the file does not say: its size then does.
    level: int | None
    rings: tuple[Line, ...]
    # The county of a commune, where the file names it.
    county: str | None = None


@dataclass(frozen=True, slots=True)
class Post:
    ref: str | None
    km: float
    position: Point
    # For a complaint. Empty for OpenStreetMap's, which are not the operator's to mend.
    origin: str = ""
