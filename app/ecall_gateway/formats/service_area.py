"""Doubts about a position that lies outside the service area. It stays as sent: moving it is a guess."""

from dataclasses import replace

from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.geometry import ROMANIA, Box, Point
from ecall_gateway.domain.locating.location import Location
from ecall_gateway.domain.sentence import Sentence


def check_inside(position: Point, area: Box, field: str, findings: Findings) -> None:
    if not area.contains(position):
        findings.add(Code.POSITION_OUTSIDE_AREA, field, "{} is outside the service area.", position)
        if area.contains(swapped := Point(position.lon, position.lat)):
            message = Sentence("Latitude and longitude look swapped: {} is inside the service area.", swapped)
            findings.add(Code.POSITION_SWAPPED, field, message)


def checked(location: Location, area: Box | None, region: str) -> Location:
    """`region` is the carrier's. The default area says nothing about another country's networks."""
    if not location.focus or not area or (area == ROMANIA and region != "RO"):
        return location
    findings = Findings(location.findings)
    check_inside(location.focus, area, "shape", findings)
    return replace(location, findings=tuple(findings))
