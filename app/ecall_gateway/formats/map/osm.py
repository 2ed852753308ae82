"""An OpenStreetMap extract, as PBF or XML, read through osmium."""

from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

import osmium

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map.plane import Line
from ecall_gateway.formats.map import tags as tagging
from ecall_gateway.formats.map.tags import Feature

CREDIT = "© OpenStreetMap contributors (ODbL)"

# In hex digits: the byte order, the type and the number of points.
_WKB_HEAD = 18


def read(path: Path, form: str, scratch: Path) -> Iterator[Feature]:
    """`form` is osmium's name for it. The nodes' positions go to a file: a country's fill the memory."""
    lines = osmium.geom.WKBFactory()
    areas = osmium.filter.TagFilter(
        ("boundary", "administrative"),
        ("natural", "water"),
        ("waterway", "riverbank"),
        ("landuse", "reservoir"),
    )
    nodes = scratch / "nodes"
    try:
        objects = (
            osmium.FileProcessor(osmium.io.File(str(path), form))
            .with_locations(f"sparse_file_array,{nodes}")
            .with_areas(areas)
            .with_filter(osmium.filter.KeyFilter(*tagging.KEYS))
        )
        for each in objects:
            yield from _features(each, lines)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise Unreadable(
            f"It is a damaged or unsorted OpenStreetMap file, or is cut off ({error})."
        ) from None
    finally:
        nodes.unlink(missing_ok=True)


def _features(thing: Any, lines: Any) -> Iterator[Feature]:
    tags = thing.tags
    if thing.is_way():
        if kind := tagging.kind_of_line(tags):
            yield from (tagging.way(kind, tags, line) for line in _lines(thing, lines))
    elif thing.is_node():
        if thing.location.valid() and (found := tagging.point(tags, Point(thing.lat, thing.lon))):
            yield found
    elif thing.is_area() and (
        tagging.is_water(tags) or (tags.get("boundary") == "administrative" and tagging.level_of(tags))
    ):
        rings = tuple(
            _line(ring) for outer in thing.outer_rings() for ring in (outer, *thing.inner_rings(outer))
        )
        if rings and (found := tagging.area(tags, rings)):
            yield found


def _lines(way: Any, factory: Any) -> list[Line]:
    with suppress(RuntimeError, osmium.InvalidLocationError):
        return [array("d", bytes.fromhex(factory.create_linestring(way)[_WKB_HEAD:]))]
    # The extract's edge has cut some of its nodes off.
    runs = (
        _line(run) for is_known, run in groupby(way.nodes, lambda node: node.location.valid()) if is_known
    )
    return [line for line in runs if len(line) > 2]


def _line(nodes: Iterable[Any]) -> Line:
    return array("d", [each for node in nodes for each in (node.lon, node.lat)])
