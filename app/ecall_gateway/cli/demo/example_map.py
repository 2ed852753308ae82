"""An invented map: a road through each of the demo's crashes, with a village and a river beside it."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

from ecall_gateway.cli.demo.samples import SCENES, Scene
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map import description
from ecall_gateway.domain.map.plane import Plane, heading

_HALF_LENGTH_M, _CARRIAGEWAYS_APART_M = 18_000, 16
_STREETS = ("Exemplului", "Modelului", "Probei", "Schiței", "Machetei")


class _Site:
    """Real is metres along the crash's heading, and imaginary is metres to its left."""

    def __init__(self, scene: Scene) -> None:
        self._plane, self._forwards = Plane(scene.position), heading(scene.heading)

    def position(self, at: complex) -> Point:
        lon, lat = self._plane.line([at * self._forwards])
        return Point(round(lat, 6), round(lon, 6))

    def feature(self, points: list[complex], **properties: str) -> dict[str, object]:
        coordinates = [[each.lon, each.lat] for each in map(self.position, points)]
        geometry = {"type": "LineString", "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}


def _features(scene: Scene, ref: str) -> Iterator[dict[str, object]]:
    site = _Site(scene)
    road = [complex(metres) for metres in range(-_HALF_LENGTH_M, _HALF_LENGTH_M + 1, 250)]
    yield site.feature(road, ref=ref)
    if ref.startswith("A"):
        yield site.feature([each + _CARRIAGEWAYS_APART_M * 1j for each in reversed(road)], ref=ref)
    yield site.feature([-900 - 4000j, -420 - 600j, -300 + 200j, -350 + 900j, 300 + 4000j], ref="DJ999")
    for number, name in enumerate(_STREETS):
        left = 200j + 140j * number
        yield site.feature([-520 + left, 260 + left], highway="residential", name=f"Strada {name}")
        yield site.feature([170 * number - 420 + 200j, 170 * number - 420 + 760j], highway="residential")
    river = [complex(520 + 110 * math.sin(left / 260), left) for left in range(-4000, 4001, 80)]
    yield site.feature(river, waterway="river", name="Râul Închipuit")


def write(folder: Path) -> list[Path]:
    features: list[dict[str, object]] = []
    posts = ["road,km,lat,lon"]
    for scene in SCENES:
        [ref], km = description.roads_named(scene.area), description.km_named(scene.area) or 120
        features += _features(scene, ref)
        for offset in range(-17, 18):
            at = _Site(scene).position(offset * 1000 - 300)
            posts.append(f"{ref},{km + offset:.0f}+000,{at.lat},{at.lon}")
    roads, table = folder / "example-roads.geojson", folder / "example-posts.csv"
    roads.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    table.write_text("\n".join(posts))
    return [roads, table]
