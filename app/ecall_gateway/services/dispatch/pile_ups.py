"""Which alerts are at one place, and so belong to a pile-up."""

import math
from collections import defaultdict
from datetime import datetime, timedelta

from ecall_gateway.domain.crash.case import Case, Difference
from ecall_gateway.domain.geometry import Point

PILE_UP_M, PILE_UP_CARS = 500, 3
_PILE_UP_TIME = timedelta(hours=1)

Alert = tuple[Case, list[Difference]]


def by_place(alerts: list[Alert], handled: list[tuple[Point, datetime]]) -> list[tuple[list[Alert], int]]:
    """Each pile-up or lone alert, with its number of vehicles. The `handled` crashes count among them."""
    places: list[list[Alert]] = []
    # The places are indexed by bands of latitude, so that each alert is compared only with nearby ones.
    bands: dict[int, list[tuple[int, Point]]] = defaultdict(list)

    def place_at(here: Point) -> int | None:
        band = _band(here)
        around = bands[band - 1] + bands[band] + bands[band + 1]
        return next((index for index, first in sorted(around) if _is_near(first, here)), None)

    for alert in alerts:
        facts = alert[0].best_facts
        # The middle of a wide area, such as a cell, is not where its crashes are.
        here = facts.position if (facts.radius_m or 0) <= PILE_UP_M else None
        if here and (index := place_at(here)) is not None:
            places[index].append(alert)
            continue
        if here:
            bands[_band(here)].append((len(places), here))
        places.append([alert])
    counts = [len(group) for group in places]
    for here, opened_at in handled:
        if (index := place_at(here)) is not None:
            counts[index] += abs(opened_at - places[index][0][0].opened_at) <= _PILE_UP_TIME
    return [
        part
        for group, count in zip(places, counts, strict=True)
        for part in ([(group, count)] if count >= PILE_UP_CARS else (([alert], 1) for alert in group))
    ]


def _band(here: Point) -> int:
    return int(here.lat * 111_200 // PILE_UP_M)


def _is_near(a: Point, b: Point) -> bool:
    """Treats the earth as flat, which is exact enough for a pile-up and far quicker."""
    north = (a.lat - b.lat) * 111_200
    return abs(north) <= PILE_UP_M and (
        math.hypot(north, (a.lon - b.lon) * 111_200 * math.cos(math.radians(a.lat))) <= PILE_UP_M
    )
