"""Writing a new map beside the old one, and putting it in place at one stroke."""

import math
import os
import sqlite3
from array import array
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from ecall_gateway.domain.geometry import Box
from ecall_gateway.domain.map.features import COUNTY_LEVELS, Border, Way
from ecall_gateway.domain.map.places import Locality
from ecall_gateway.domain.map.plane import Line, pieces, thinned
from ecall_gateway.domain.map.route import Route
from ecall_gateway.store.map.reader import ABOUT, DETAIL, MAIN, OVERVIEW, ROUTE, About, MapQueries, Stretch

# Long lines are cut up, so that a look-up reads only what is near.
POINTS_IN_A_PIECE = 24
_OUTLINE_M = 200

_SCHEMA = """
PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -100000;
CREATE TABLE about (value);
CREATE TABLE ways (id INTEGER PRIMARY KEY, kind, line, name, refs, one_way, slip_road);
CREATE TABLE places (id INTEGER PRIMARY KEY, name, lat, lon, population);
CREATE TABLE borders (id INTEGER PRIMARY KEY, name, level, county, size, outline);
CREATE INDEX counties ON borders (id) WHERE outline IS NOT NULL;
CREATE TABLE edges (id INTEGER PRIMARY KEY, border, line);
CREATE TABLE stretches (id INTEGER PRIMARY KEY, route, key, start_m, line);
CREATE TABLE routes (id INTEGER PRIMARY KEY, key, facts);
CREATE INDEX routes_by_key ON routes (key);
"""
_INDEXES = (OVERVIEW, MAIN, DETAIL, "places", "borders", "edges", "stretches")


def joined(rings: Iterable[Line]) -> Line:
    return [each for ring in rings for each in (*ring, math.nan, math.nan)]


class MapWriter(MapQueries):
    def __init__(self, path: Path) -> None:
        super().__init__(sqlite3.connect(path))
        self._path, self._ids = path, count(1)
        self._connection.executescript(_SCHEMA)
        for name in _INDEXES:
            self._connection.execute(
                f"CREATE VIRTUAL TABLE {name}_index USING rtree(id, west, east, south, north)"
            )

    def close(self) -> None:
        self._connection.close()

    def _add(self, table: str, extent: Line, *values: object, index: str = "") -> int:
        number, run = next(self._ids), self._connection.execute
        lons, lats = extent[::2], extent[1::2]
        run(f"INSERT INTO {table} VALUES (?{', ?' * len(values)})", (number, *values))
        run(
            f"INSERT INTO {index or table}_index VALUES (?, ?, ?, ?, ?)",
            (number, min(lons), max(lons), min(lats), max(lats)),
        )
        return number

    def add_way(self, tier: str, way: Way) -> None:
        facts = way.name, ";".join(way.refs), way.is_one_way, way.is_slip_road
        for piece in pieces(array("f", way.line), POINTS_IN_A_PIECE):
            self._add("ways", piece, way.kind, piece, *facts, index=tier)

    def add_water(self, tier: str, kind: str, rings: list[Line], name: str | None) -> None:
        extent = [each for ring in rings for each in ring]
        self._add("ways", extent, kind, array("f", joined(rings)), name, "", False, False, index=tier)

    def add_locality(self, locality: Locality) -> None:
        lat, lon = locality.position.lat, locality.position.lon
        self._add("places", (lon, lat), locality.name, lat, lon, locality.population)

    def add_border(self, border: Border, size: float) -> None:
        rings = [array("f", ring if ring[:2] == ring[-2:] else [*ring, *ring[:2]]) for ring in border.rings]
        is_county = border.level in COUNTY_LEVELS
        outline = array("f", joined(thinned(ring, _OUTLINE_M) for ring in rings)) if is_county else None
        extent = [each for ring in rings for each in ring]
        number = self._add("borders", extent, border.name, border.level, border.county, size, outline)
        for piece in (piece for ring in rings for piece in pieces(ring, POINTS_IN_A_PIECE)):
            self._add("edges", piece, number, piece)

    def add_stretch(self, stretch: Stretch) -> None:
        line = array("f", stretch.line)
        self._add("stretches", line, stretch.route_id, stretch.key, stretch.start_m, line)

    def add_route(self, route_id: int, route: Route) -> None:
        self._connection.execute(
            "INSERT INTO routes VALUES (?, ?, ?)", (route_id, route.key, ROUTE.dump(route))
        )

    def box(self, *, of_counties: bool = False) -> Box | None:
        columns = "south, west, north, east"
        parts = [f"SELECT {columns} FROM {name}_index" for name in (MAIN, DETAIL, "borders")]
        counties = f"{parts[-1]} JOIN borders USING (id) WHERE outline IS NOT NULL"
        source = counties if of_counties else " UNION ALL ".join(parts)
        [corners] = self._all(f"SELECT min(south), min(west), max(north), max(east) FROM ({source})")
        return None if corners[0] is None else Box(*corners)

    def replace(self, target: Path, about: About) -> None:
        self._connection.execute("INSERT INTO about VALUES (?)", (ABOUT.dump(about),))
        self._connection.commit()
        self.close()
        with self._path.open("rb") as file:
            os.fsync(file.fileno())
        # It holds nothing personal, and the gateway may run as another user.
        self._path.chmod(0o644)
        self._path.replace(target)
