"""What lies along a road's centre line: kilometre posts, and the towns that name its two directions."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map.places import Locality
from ecall_gateway.domain.map.plane import Plane

# Posts disagree with the line by their own error, and where a coarse line cuts bends.
_SLACK_M, _SLACK_SHARE = 700, 0.25
_LARGEST_DOUBT_M, _BEYOND_THE_LAST_POST_M, _AT_A_POST_M = 1000, 500, 50
_CITY, _CELL_DEGREES, _MOST_TOWNS = 30_000, 0.1, 60
# A town twice the size is as good at twice the distance, counted from this far behind the car.
_SIGNPOST_M = 30_000
# A road leads to a town if it gets this many times nearer to it, by a way not this many times the crow's.
_GETS_NEARER, _MOST_WINDING = 1.7, 2.5


@dataclass(frozen=True, slots=True)
class Town:
    name: str
    population: int
    # Along the centre line. Below zero or past its end for one that the road leads to.
    metres: float
    aside: float
    position: Point


@dataclass(frozen=True, slots=True)
class Route:
    """One centre line of a numbered road."""

    key: str
    # (metres along it, km), in that order.
    posts: tuple[tuple[float, float], ...] = ()
    towns: tuple[Town, ...] = ()

    def km_at(self, metres: float) -> float | None:
        """Between the nearest two posts that agree with the line. A lone post gives no direction."""
        after = bisect_right(self.posts, (metres, math.inf))
        near = self.posts[max(0, after - 3) : after + 3]
        pairs = [(a, b) for a, b in product(near, near) if a[0] + _AT_A_POST_M < b[0] and a[1] != b[1]]
        for (start, first), (end, last) in sorted(
            pairs, key=lambda p: abs(p[0][0] - metres) + abs(p[1][0] - metres)
        ):
            span, share = end - start, (metres - start) / (end - start)
            misfit = abs(abs(last - first) * 1000 - span)
            if (
                _fits(misfit, span)
                and misfit * min(share, 1 - share) <= _LARGEST_DOUBT_M
                and start - _BEYOND_THE_LAST_POST_M <= metres <= end + _BEYOND_THE_LAST_POST_M
            ):
                return max(0, round(first + share * (last - first), 1))
        return next((round(km, 1) for at, km in near if abs(at - metres) <= _AT_A_POST_M), None)

    def towards(self, metres: float, sign: int, here: Plane) -> str | None:
        """As a signpost would have it: a large town ahead, not one that the car passes or circles."""
        ahead = [(sign * (town.metres - metres), town) for town in self.towns]
        scored = [
            (town.population / (_SIGNPOST_M + gone + 5 * town.aside), town.name)
            for gone, town in ahead
            if gone > max(1000, town.aside, 5 * math.sqrt(town.population))
            and abs(here.of(town.position)) > max(_GETS_NEARER * town.aside, gone / _MOST_WINDING)
        ]
        return max(scored)[1] if scored else None


def _fits(misfit: float, span: float) -> bool:
    return misfit <= min(span / 2, max(_SLACK_M, _SLACK_SHARE * span))


def misplaced(posts: Sequence[tuple[float, float]]) -> set[int]:
    """Which of a route's posts, in order, agree with no neighbour that is counted the road's own way."""

    def agree(a: int, b: int, sign: int) -> bool:
        (start, first), (end, last) = posts[min(a, b)], posts[max(a, b)]
        return first != last and _fits(abs(sign * (last - first) * 1000 - (end - start)), end - start)

    found = set()
    for index, (metres, km) in enumerate(posts):
        # Not the same post on the other carriageway. Numbering may begin anew, so only near ones count.
        others = [
            each
            for each in range(max(0, index - 12), min(len(posts), index + 13))
            if posts[each][1] != km or abs(posts[each][0] - metres) > _SLACK_M
        ]
        before, after = [each for each in others if each < index], [each for each in others if each > index]
        steps = list(pairwise(sorted([*before[-5:], index, *after[:5]])))
        sign = max((1, -1), key=lambda sign: sum(agree(*step, sign) for step in steps))
        if others and not any(agree(index, each, sign) for each in before[-3:] + after[:3]):
            found.add(index)
    return found


class Towns:
    """Finds those that a road passes or leads to. The larger a town, the further off it may lie."""

    def __init__(self, localities: Iterable[Locality]) -> None:
        self._cities: list[Locality] = []
        self._grid: dict[tuple[int, int], list[Locality]] = defaultdict(list)
        for each in localities:
            (self._cities if each.population >= _CITY else self._grid[_cell(each.position)]).append(each)
        # Two of a city's districts would give a road's two directions the same meaning.
        self._cities = [
            each for each in self._cities if not any(_is_district(each, city) for city in self._cities)
        ]

    def along(self, samples: Sequence[tuple[float, Point]]) -> tuple[Town, ...]:
        """`samples` are (metres, position) from one end of the line to the other."""
        nearest: dict[Locality, tuple[float, int, complex]] = {}
        for index, (_, position) in enumerate(samples):
            plane, (row, column) = Plane(position), _cell(position)
            cells = product(range(row - 1, row + 2), range(column - 1, column + 2))
            cities = (each for each in self._cities if abs(each.position.lat - position.lat) < 0.5)
            for each in (*cities, *(town for cell in cells for town in self._grid.get(cell, ()))):
                away = plane.of(each.position)
                is_within_reach = abs(away) < 2500 + 30 * math.sqrt(each.population)
                if is_within_reach and (each not in nearest or abs(away) < nearest[each][0]):
                    nearest[each] = abs(away), index, away
        towns = [_town(each, samples, *found[1:]) for each, found in nearest.items()]
        by_place = sorted(towns, key=lambda town: town.metres)
        largest = sorted(towns, key=lambda town: -town.population)[:_MOST_TOWNS]
        return tuple(dict.fromkeys((*largest, *by_place[:1], *by_place[-1:])))


def _town(locality: Locality, samples: Sequence[tuple[float, Point]], index: int, away: complex) -> Town:
    metres, position = samples[index]
    plane = Plane(position)
    course = plane.of(samples[min(index + 1, len(samples) - 1)][1]) - plane.of(samples[max(index - 1, 0)][1])
    relative = away / course * abs(course) if course else away
    along, aside = round(metres + relative.real), round(abs(relative.imag))
    return Town(locality.name, max(1, locality.population), along, aside, locality.position)


def _is_district(town: Locality, city: Locality) -> bool:
    is_far_larger = city.population > 3 * town.population
    return is_far_larger and abs(Plane(city.position).of(town.position)) < 7 * math.sqrt(city.population)


def _cell(position: Point) -> tuple[int, int]:
    return int(position.lat // _CELL_DEGREES), int(position.lon // _CELL_DEGREES)
