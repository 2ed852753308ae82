"""The map: one SQLite file beside the case database, so that it answers in an outage. It is only read."""

import json
import math
import sqlite3
import threading
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.geometry import Box, Point
from ecall_gateway.domain.map.features import Border, Way
from ecall_gateway.domain.map.places import County, Locality
from ecall_gateway.domain.map.plane import Line
from ecall_gateway.domain.map.route import Route
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.local.damaged_map import identity_of

FORMAT = 1
# Each has an index of its own, so that a wide view never looks through small things.
OVERVIEW, MAIN, DETAIL = "overview", "main", "detail"
ROUTE = Json(Route)

_WITHIN = "i.east >= ? AND i.west <= ? AND i.north >= ? AND i.south <= ?"


@dataclass(frozen=True, slots=True)
class About:
    # Differs for every import.
    version: str
    imported_at: str
    credits: tuple[str, ...]
    is_example: bool
    counts: dict[str, int]
    box: Box
    # Around all its counties.
    counties_box: Box | None = None
    format: int = FORMAT


@dataclass(frozen=True, slots=True)
class Stretch:
    """A piece of a centre line."""

    route_id: int
    key: str
    start_m: float
    line: Line


ABOUT = Json(About, complete=True)


def rings_of(line: Line) -> Iterator[Line]:
    """Water is stored as one line, with a NaN after each ring."""
    start = 0
    for end in (index for index in range(0, len(line), 2) if math.isnan(line[index])):
        yield line[start:end]
        start = end + 2


class MapQueries:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection, self._lock = connection, threading.Lock()

    def _all(self, query: str, *values: object) -> list[Any]:
        try:
            with self._lock:
                return self._connection.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise Unreadable(f"The map is damaged ({error}). Import it again.") from None

    def _within(self, table: str, columns: str, box: Box, index: str = "", more: str = "") -> list[Any]:
        query = f"SELECT {columns} FROM {index or table}_index i CROSS JOIN {table} t ON t.id = i.id"
        return self._all(f"{query} WHERE {_WITHIN} {more}", box.west, box.east, box.south, box.north)

    def ways(self, tier: str, box: Box, kind: str = "") -> list[Way]:
        """`kind` is one of the map's own words, never a user's."""
        only = f"AND kind = '{kind}'" if kind else ""
        return [
            Way(
                kind,
                array("f", line),
                name,
                tuple(refs.split(";")) if refs else (),
                bool(one_way),
                bool(slip),
            )
            for kind, line, name, refs, one_way, slip in self._within(
                "ways", "kind, line, name, refs, one_way, slip_road", box, tier, only
            )
        ]

    def stretches(self, box: Box) -> list[Stretch]:
        rows = self._within("stretches", "route, key, start_m, line", box)
        return [Stretch(route, key, start, array("f", line)) for route, key, start, line in rows]

    def localities(self, box: Box, most: int = 1000) -> list[Locality]:
        """The largest first."""
        rows = self._within(
            "places", "name, lat, lon, population", box, more=f"ORDER BY population DESC LIMIT {most:d}"
        )
        return [Locality(name, Point(lat, lon), population) for name, lat, lon, population in rows]


class MapFile(MapQueries):
    """Raises `Unreadable`. It keeps reading the file that it opened, also once that has been replaced."""

    def __init__(self, path: Path) -> None:
        self.identity = identity_of(path)
        try:
            super().__init__(
                sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True, check_same_thread=False)
            )
            [[about]] = self._all("SELECT value FROM about")
            if json.loads(about)["format"] != FORMAT:
                raise Unreadable("The map was built by another release. Import it again.")
            self.about = ABOUT.load(about)
        except (sqlite3.Error, ValueError, KeyError) as error:
            raise Unreadable(f"The map cannot be opened ({error}). Import it again.") from None
        self.route = lru_cache(maxsize=256)(self._route)

    def verify(self) -> None:
        """Reads all of it."""
        if (verdict := self._all("PRAGMA quick_check(1)")[0][0]) != "ok":
            raise Unreadable(f"The map is damaged ({' '.join(verdict.split())}). Import it again.")
        for [route_id] in self._all("SELECT DISTINCT route FROM stretches"):
            self._route(route_id)

    def _route(self, route_id: int) -> Route:
        try:
            return ROUTE.load(self._all("SELECT facts FROM routes WHERE id = ?", route_id)[0][0])
        except (ValueError, IndexError):
            raise Unreadable("The map is damaged (a road's posts). Import it again.") from None

    def has_road(self, key: str) -> bool:
        return bool(self._all("SELECT 1 FROM routes WHERE key = ? LIMIT 1", key))

    def borders_around(self, point: Point) -> list[Border]:
        """Without their rings; the smallest first. A ray from within crosses each an odd number of times."""
        lat, lon = point.lat, point.lon
        rows = self._within(
            "borders",
            "t.id, name, level, county, i.east",
            Box(lat, lon, lat, lon),
            more="ORDER BY level DESC, size",
        )
        crossed = {row[0]: 0 for row in rows}
        ray = Box(lat, lon, lat, max((row[4] for row in rows), default=lon))
        for border, blob in self._within(
            "edges", "border, line", ray, more=f"AND border IN ({','.join(map(str, crossed))})"
        ):
            line = array("f", blob)
            for x1, y1, x2, y2 in zip(line[:-2:2], line[1:-2:2], line[2::2], line[3::2], strict=True):
                if (y1 > lat) != (y2 > lat):
                    crossed[border] += lon < x1 + (lat - y1) / (y2 - y1) * (x2 - x1)
        return [
            Border(name, level, (), county) for border, name, level, county, _ in rows if crossed[border] % 2
        ]

    def county_edges(self, box: Box) -> list[Line]:
        more = "AND border IN (SELECT id FROM borders WHERE outline IS NOT NULL)"
        return [array("f", line) for [line] in self._within("edges", "line", box, more=more)]

    @cached_property
    def county_names(self) -> list[str]:
        return [county.name for county in self.counties()]

    def counties(self) -> list[County]:
        """Simplified, for a view of the country."""
        return [
            County(
                name,
                tuple(tuple(map(Point, ring[1::2], ring[::2])) for ring in rings_of(array("f", outline))),
            )
            for name, outline in self._all("SELECT name, outline FROM borders WHERE outline IS NOT NULL")
        ]
