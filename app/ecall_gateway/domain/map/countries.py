"""Which country a position is in, and whether a border is near."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map.places import County, Gazetteer, Locality, Place, near_to
from ecall_gateway.domain.map.plane import Plane, foot_on

NEAR_BORDER_M = 5000
_CELLS_A_DEGREE = 4


@dataclass(frozen=True, slots=True)
class Country:
    # This is its ISO 3166 code of two letters.
    code: str
    name: str
    rings: tuple[tuple[Point, ...], ...]
    towns: tuple[Locality, ...]


class Countries:
    def __init__(self, countries: Sequence[Country]) -> None:
        self._by_name = {each.name: each for each in countries}
        self._outlines = Gazetteer([County(each.name, each.rings) for each in countries], ())
        self._edges: dict[tuple[int, int], list[tuple[str, Point, Point]]] = defaultdict(list)
        for country in countries:
            for ring in country.rings:
                for start, end in zip(ring, (*ring[1:], ring[0]), strict=True):
                    for cell in _cells(start, end):
                        self._edges[cell].append((country.name, start, end))

    def names(self, *, besides: str) -> list[str]:
        return [each.name for each in self._by_name.values() if each.code != besides]

    def placed(self, place: Place, position: Point, home: str) -> Place:
        """The place with its country, if that is not `home`, and with any border that is near."""
        within = self._by_name.get(self._outlines.county_of(position) or "")
        if within and within.code != home and not place.county:
            # The nearest locality that the centre knows is in the wrong country.
            town = near_to(position, within.towns)
            place = replace(
                place, locality=town.locality, distance_m=town.distance_m, bearing_deg=town.bearing_deg
            )
            place = replace(place, country=within.name)
        own = place.country or next((each.name for each in self._by_name.values() if each.code == home), "")
        plane = Plane(position)
        distances = (
            (foot_on([plane.of(start), plane.of(end)]).distance, name)
            for name, start, end in self._edges.get(_cell(position.lat, position.lon), ())
            if name != own
        )
        metres, neighbour = min(distances, default=(NEAR_BORDER_M, ""))
        if metres >= NEAR_BORDER_M:
            return place
        return replace(place, border_with=neighbour, border_m=round(metres))


def _cell(lat: float, lon: float) -> tuple[int, int]:
    return int(lat * _CELLS_A_DEGREE // 1), int(lon * _CELLS_A_DEGREE // 1)


def _cells(start: Point, end: Point) -> list[tuple[int, int]]:
    """The cells from which the edge may be near. The margin is over NEAR_BORDER_M at these latitudes."""
    (south, north), (west, east) = sorted((start.lat, end.lat)), sorted((start.lon, end.lon))
    first, last = _cell(south - 0.05, west - 0.08), _cell(north + 0.05, east + 0.08)
    return [(row, column) for row in range(first[0], last[0] + 1) for column in range(first[1], last[1] + 1)]
