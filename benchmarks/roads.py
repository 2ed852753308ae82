"""A map of a million ways: importing it, naming positions, and drawing tiles."""

import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import osmium

from ecall_gateway.domain.geometry import Point
from ecall_gateway.services.map import picture, where
from ecall_gateway.settings import Settings
from tests.support.processes import peaks_while_running

WAYS, POINTS_IN_A_WAY = 1_000_000, 10
# As in a country: long numbered roads, and towns of streets along them.
_ROADS, _WAYS_IN_A_ROAD, _STREETS_IN_A_TOWN = 1500, 100, 400
_Way = tuple[list[tuple[float, float]], dict[str, str]]


def _walk(chance: random.Random, lon: float, lat: float, turn: float, step: float, count: int) -> list:
    points = [(lon, lat)]
    for _ in range(count):
        turn += chance.gauss(0, 0.04)
        points.append((points[-1][0] + 1.4 * step * math.sin(turn), points[-1][1] + step * math.cos(turn)))
    return points


def _ways() -> Iterator[_Way]:
    chance, spots, span = random.Random(1), [], POINTS_IN_A_WAY - 1
    for number in range(_ROADS):
        start = chance.uniform(21, 29), chance.uniform(44, 48), chance.uniform(0, math.tau)
        points = _walk(chance, *start, 0.0006, span * _WAYS_IN_A_ROAD)
        spots += points[::200]
        tags = {"highway": "primary" if number % 5 == 0 else "secondary", "ref": f"DN{number}"}
        yield from ((points[at : at + POINTS_IN_A_WAY], tags) for at in range(0, len(points) - 1, span))
    for number in range(WAYS - _ROADS * _WAYS_IN_A_ROAD):
        if number % _STREETS_IN_A_TOWN == 0:
            lon, lat = chance.choice(spots)
        start = chance.gauss(lon, 0.012), chance.gauss(lat, 0.008), chance.uniform(0, math.tau)
        yield _walk(chance, *start, 0.0002, span), {"highway": "residential", "name": f"Strada {number}"}


def _write(path: Path) -> list[Point]:
    """Returns positions on its roads."""
    positions = []
    with osmium.SimpleWriter(path) as writer:
        for number, (points, _) in enumerate(_ways()):
            for index, point in enumerate(points, number * POINTS_IN_A_WAY + 1):
                writer.add_node(osmium.osm.mutable.Node(id=index, location=point))
            if number % 500 == 0:
                positions.append(Point(points[4][1], points[4][0]))
        for number, (_, tags) in enumerate(_ways()):
            nodes = range(number * POINTS_IN_A_WAY + 1, (number + 1) * POINTS_IN_A_WAY + 1)
            writer.add_way(osmium.osm.mutable.Way(id=number + 1, nodes=list(nodes), tags=tags))
    return positions


def _timed(label: str, calls: list[Callable[[], object]]) -> None:
    times = []
    for call in calls:
        began = time.perf_counter()
        call()
        times.append(1000 * (time.perf_counter() - began))
    print(
        f"{label}: median {statistics.median(times):.1f} ms, p99 {sorted(times)[len(times) * 99 // 100]:.1f} ms"
    )


def roads() -> None:
    with tempfile.TemporaryDirectory() as folder:
        positions = _write(source := Path(folder, "country.osm.pbf"))
        settings, began = Settings(data_dir=Path(folder)), time.monotonic()
        command = [sys.executable, "-m", "ecall_gateway", "map", "import", source]
        process = subprocess.Popen(
            command, env={**os.environ, "ECALL_DATA_DIR": folder}, stderr=subprocess.DEVNULL
        )
        peak = max(peaks_while_running(process))
        assert process.returncode == 0
        print(
            f"import: {time.monotonic() - began:.0f} s, {peak:.0f} MB of memory, a file of {settings.map_path.stat().st_size >> 20} MB"
        )
        fixes = [
            where.Fix(at, (Point(at.lat - 0.0005, at.lon), Point(at.lat - 0.001, at.lon)), 0)
            for at in positions
        ]
        _timed("look-up", [lambda fix=fix: where.place_of(settings, fix) for fix in fixes])
        for zoom in (7, 11, 14, 16):
            side = 2 ** (zoom - 1)
            tiles = {
                (
                    int(side * (at.lon / 360 + 0.5)),
                    int(side * (0.5 - math.asinh(math.tan(math.radians(at.lat))) / math.tau)),
                )
                for at in positions[::20]
            }
            _timed(
                f"tile at zoom {zoom}",
                [lambda at=at, zoom=zoom: picture.tile(settings, zoom, *at) for at in tiles],
            )
