"""An OpenStreetMap extract, as PBF, XML or Overpass's JSON, read through osmium."""

import bz2
import gzip
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

import ijson
import osmium
from lxml import etree

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map.plane import Line
from ecall_gateway.formats.map import osm_sorting
from ecall_gateway.formats.map import tags as tagging
from ecall_gateway.formats.map.left_out import AREAS, NO_NAME, NO_NODES, NOT_CLOSED, POINTS
from ecall_gateway.formats.map.tags import Feature

CREDIT = "© OpenStreetMap contributors (ODbL)"

# In hex digits: the byte order, the type and the number of points.
_WKB_HEAD = 18
_DAMAGE = (
    *(RuntimeError, ValueError, LookupError, TypeError, OverflowError),
    *(osmium.InvalidLocationError, etree.XMLSyntaxError, ijson.JSONError),
)
_OPENERS: dict[str, Callable[..., Any]] = {"": open, "gz": gzip.open, "bz2": bz2.open}
_UNSORTED = {"osm": osm_sorting.from_xml, "json": osm_sorting.from_json}


def read(path: Path, form: str, scratch: Path, left_out: Counter[str] | None = None) -> Iterator[Feature]:
    """`form` is osmium's name for it, or json. What it does not take is counted in `left_out`."""
    left_out = Counter() if left_out is None else left_out
    (text, _, packing), ordered = form.partition("."), scratch / "sorted.pbf"
    try:
        if text in _UNSORTED:
            with _OPENERS[packing](path, "rb") as file:
                osm_sorting.write_sorted(_UNSORTED[text](file), ordered, left_out)
            path, form = ordered, "pbf"
        yield from _read_sorted(path, form, scratch / "nodes", left_out)
    except _DAMAGE as error:
        raise Unreadable(
            f"It is a damaged or unsorted OpenStreetMap file, or is cut off ({error})."
        ) from None
    finally:
        for each in (ordered, scratch / "nodes"):
            each.unlink(missing_ok=True)


def _read_sorted(path: Path, form: str, nodes: Path, left_out: Counter[str]) -> Iterator[Feature]:
    """The nodes' positions go to a file, because a country's fill the memory."""
    lines = osmium.geom.WKBFactory()
    areas = osmium.filter.TagFilter(
        ("boundary", "administrative"),
        ("natural", "water"),
        ("waterway", "riverbank"),
        ("landuse", "reservoir"),
    )
    objects = (
        osmium.FileProcessor(osmium.io.File(str(path), form))
        .with_locations(f"sparse_file_array,{nodes}")
        .with_areas(areas)
        .with_filter(osmium.filter.KeyFilter(*tagging.KEYS))
    )
    borders, closed = set(), set()
    for each in objects:
        thing: Any = each
        if thing.is_relation() and _is_border(thing.tags):
            borders.add(thing.id)
        elif thing.is_area() and not thing.from_way() and thing.num_rings()[0]:
            closed.add(thing.orig_id())
        for found in _features(thing, lines):
            if isinstance(found, str):
                left_out[found] += 1
            else:
                yield found
    left_out.update(NOT_CLOSED for _ in borders - closed)


def _is_border(tags: Any) -> bool:
    return tags.get("boundary") == "administrative" and bool(tagging.level_of(tags))


def _features(thing: Any, lines: Any) -> Iterator[Feature | str]:
    """A text says why something is left out."""
    tags = thing.tags
    if thing.is_way():
        if kind := tagging.kind_of_line(tags):
            ways: list[Feature | str] = [tagging.way(kind, tags, line) for line in _lines(thing, lines)]
            yield from ways or [NO_NODES]
        elif not thing.is_closed() or "highway" in tags:
            yield tagging.why_no_way(tags)
    elif thing.is_node():
        yield (thing.location.valid() and tagging.point(tags, Point(thing.lat, thing.lon))) or POINTS
    elif thing.is_area() and (tagging.is_water(tags) or _is_border(tags)):
        rings = tuple(
            _line(ring) for outer in thing.outer_rings() for ring in (outer, *thing.inner_rings(outer))
        )
        if rings:
            yield tagging.area(tags, rings) or NO_NAME
    elif thing.is_area() and "highway" not in tags:
        yield AREAS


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
