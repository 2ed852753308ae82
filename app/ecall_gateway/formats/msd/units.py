"""The MSD's raw units and its values for "unknown"."""

from datetime import UTC, datetime

from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.geometry import Point, on_earth

MAS_PER_DEGREE = 3_600_000
MAS_PER_DELTA = 100
NO_COORDINATE = 2_147_483_647

Pair = tuple[int, int]


def time(seconds: int | None) -> datetime | None:
    return datetime.fromtimestamp(seconds, UTC) if seconds and 0 < seconds < 2**32 else None


def _point(lat: int, lon: int) -> Point | None:
    point = Point(round(lat / MAS_PER_DEGREE, 8), round(lon / MAS_PER_DEGREE, 8))
    return point if on_earth(point.lat, point.lon) else None


def positions(
    location: Pair | None, n1: Pair | None, n2: Pair | None, findings: Findings
) -> tuple[Point | None, tuple[Point, ...]]:
    """The position and its trail. N1 is an offset from the position, and N2 from N1."""
    if location is None or location == (0, 0) or NO_COORDINATE in location:
        return None, ()
    lat, lon = location
    position = _point(lat, lon)
    if position is None:
        findings.add(Code.INVALID_VALUE, "MSD.vehicleLocation", "{}, {} is not on the earth.", lat, lon)
        return None, ()
    if n2 and not n1:
        findings.add(Code.AMBIGUOUS_VALUE, "MSD.recentVehicleLocationN2", "N2 cannot be placed without N1.")
    trail = []
    for delta in (n1, n2):
        if delta is None:
            break
        lat, lon = lat + delta[0] * MAS_PER_DELTA, lon + delta[1] * MAS_PER_DELTA
        if point := _point(lat, lon):
            trail.append(point)
    return position, tuple(trail)
