"""What the console draws: the country's outline, and square tiles of lines and labels."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from ecall_gateway.domain.errors import NotFound, Unavailable, Unreadable
from ecall_gateway.domain.geometry import Box, Point
from ecall_gateway.domain.map import features
from ecall_gateway.domain.map.features import Way
from ecall_gateway.domain.map.places import Gazetteer
from ecall_gateway.domain.map.plane import Line
from ecall_gateway.services.map.current import current_map
from ecall_gateway.services.map.gazetteer import gazetteer
from ecall_gateway.settings import Settings
from ecall_gateway.store.map.reader import DETAIL, MAIN, OVERVIEW, MapFile, rings_of

# As in roads.js. At zoom 1 the world is one tile.
TILE_PX = 512
_ZOOMS = range(1, 20)
_MAIN_FROM, _DETAIL_FROM = 11, 14
# From which zoom a kind is drawn, and from which it is named.
_DRAWN_FROM = {"secondary": 9, "tertiary": 12, "track": 15, features.RAIL: 12, features.STREAM: 15}
_NAMED_FROM = {
    "motorway": 6,
    "trunk": 7,
    "primary": 9,
    "secondary": 11,
    "tertiary": 13,
    features.RIVER: 12,
    features.WATER: 12,
    features.JUNCTION: 14,
}
_STREET_NAMES_FROM = 16
# Wide lines and a polygon's cut edges must end outside the tile.
_MARGIN_PX = 12
_LOCALITIES_IN_A_TILE = 30


def _dumped(document: object) -> str:
    return json.dumps(document, ensure_ascii=False, separators=(",", ":"))


def country(settings: Settings) -> str:
    try:
        return _country(gazetteer(settings), current_map(settings), bool(settings.counties_file))
    except Exception:  # A damaged row can fail in any way.
        return _country(gazetteer(settings), None, False)


@lru_cache(maxsize=2)
def _country(known: Gazetteer, imported: MapFile | None, own_counties: bool) -> str:
    counties = (imported.counties() if imported and not own_counties else None) or known.counties
    by_size = sorted(known.localities, key=lambda locality: -locality.population)
    return _dumped(
        {
            "counties": [
                [[[round(point.lat, 5), round(point.lon, 5)] for point in ring] for ring in county.rings]
                for county in counties
            ],
            "localities": [[each.name, each.position.lat, each.position.lon] for each in by_size],
        }
    )


@dataclass(frozen=True, slots=True)
class _Tile:
    """In the Web Mercator projection."""

    zoom: int
    x: int
    y: int

    def pixels(self, line: Line) -> list[complex]:
        world, corner = 256 * 2**self.zoom, TILE_PX * complex(self.x, self.y)
        return [
            world * complex(lon / 360 + 0.5, 0.5 - math.asinh(math.tan(math.radians(lat))) / math.tau)
            - corner
            for lon, lat in zip(line[::2], line[1::2], strict=True)
        ]

    def position(self, pixel: complex) -> Point:
        share = (pixel + TILE_PX * complex(self.x, self.y)) / (256 * 2**self.zoom)
        lat = math.degrees(math.atan(math.sinh((0.5 - share.imag) * math.tau)))
        return Point(round(lat, 6), round((share.real - 0.5) * 360, 6))

    def box(self, margin: int = 0) -> Box:
        low, high = (
            self.position(complex(-margin, TILE_PX + margin)),
            self.position(complex(TILE_PX + margin, -margin)),
        )
        return Box(low.lat, low.lon, high.lat, high.lon)


def tile(settings: Settings, zoom: int, x: int, y: int) -> str:
    imported = current_map(settings)
    if imported is None or zoom not in _ZOOMS or max(x, y) >= 2 ** (zoom - 1):
        raise NotFound("The map has no such tile.")
    try:
        return _drawn(imported, _Tile(zoom, x, y))
    except Unreadable as problem:
        raise Unavailable(str(problem)) from None


@lru_cache(maxsize=128)
def _drawn(imported: MapFile, tile: _Tile) -> str:
    zoom, box = tile.zoom, tile.box(_MARGIN_PX)
    tiers = [OVERVIEW] if zoom < _MAIN_FROM else [MAIN] if zoom < _DETAIL_FROM else [MAIN, DETAIL]
    lines: dict[str, list[list[int]]] = {}
    waters, labels = [], list[_Label]()
    for way in (
        way for tier in tiers for way in imported.ways(tier, box) if zoom >= _DRAWN_FROM.get(way.kind, 0)
    ):
        paths = list(map(tile.pixels, rings_of(way.line) if way.kind == features.WATER else [way.line]))
        if way.kind == features.WATER:
            waters.append([_whole_pixels(_clipped(path)) for path in paths])
        elif way.kind != features.JUNCTION:
            lines.setdefault(way.kind + "_link" * way.is_slip_road, []).append(_whole_pixels(paths[0]))
        labels += _labels(way, paths[0], tile)
    if zoom >= _MAIN_FROM:
        lines[features.BORDER] = [_whole_pixels(tile.pixels(edge)) for edge in imported.county_edges(box)]
    places = imported.localities(tile.box(), _LOCALITIES_IN_A_TILE)
    return _dumped(
        {
            "lines": lines,
            "waters": waters,
            "labels": _spread(labels, tile),
            "localities": [[each.name, each.position.lat, each.position.lon] for each in places],
        }
    )


def _whole_pixels(path: list[complex]) -> list[int]:
    points = [(round(point.real), round(point.imag)) for point in path]
    return [
        each for point, last in zip(points, [None, *points], strict=False) if point != last for each in point
    ]


def _clipped(ring: list[complex]) -> list[complex]:
    """Without the points that change nothing within the tile: those between two on the same outer side."""

    def side(point: complex) -> tuple[int, ...]:
        return tuple(
            (each > TILE_PX + _MARGIN_PX) - (each < -_MARGIN_PX) for each in (point.real, point.imag)
        )

    sides = [None, *map(side, ring), None]
    return [
        point
        for n, point in enumerate(ring, 1)
        if sides[n] == (0, 0) or not sides[n - 1] == sides[n] == sides[n + 1]
    ]


# How long a straight it stands on, its kind and text, where, and its slope in degrees.
_Label = tuple[float, str, str, complex, int]


def _labels(way: Way, path: list[complex], tile: _Tile) -> Iterator[_Label]:
    is_road, is_named = way.kind in features.ROADS, tile.zoom >= _NAMED_FROM.get(way.kind, _STREET_NAMES_FROM)
    if not (way.refs or way.name) or not is_named or way.is_slip_road:
        return
    if way.kind in (features.JUNCTION, features.WATER) and way.name:
        yield 0, way.kind, way.name, sum(path) / len(path), 0
        return
    for start, end in pairwise(path):
        slope = round((math.degrees(math.atan2((end - start).imag, (end - start).real)) + 90) % 180 - 90)
        # A straight may be longer than the tile, so it gets several places to choose from.
        parts = min(200, 1 + int(abs(end - start) / 150))
        for at in (start + (end - start) * (part + 0.5) / parts for part in range(parts)):
            if way.refs:
                yield abs(end - start), f"ref {way.kind}", "/".join(way.refs), at, 0
            if way.name and (not is_road or tile.zoom >= _STREET_NAMES_FROM):
                yield abs(end - start), "street" if is_road else features.WATER, way.name, at, slope


def _spread(labels: list[_Label], tile: _Tile) -> list[list[object]]:
    """One of each text in a quarter of the tile, on its longest straight. The script drops what collides."""
    best = {
        (label[2], label[3].real // (TILE_PX / 2), label[3].imag // (TILE_PX / 2)): label
        for label in sorted(labels, key=lambda label: label[0])
        if 0 <= label[3].real < TILE_PX and 0 <= label[3].imag < TILE_PX
    }
    return [
        [kind, text, (position := tile.position(at)).lat, position.lon, slope]
        for _, kind, text, at, slope in sorted(best.values(), key=lambda label: -label[0])
    ]
