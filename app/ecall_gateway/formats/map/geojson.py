"""GeoJSON roads and borders, read as a stream. Properties are OpenStreetMap's, or a land registry's."""

import codecs
import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import ijson

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.geometry import on_earth
from ecall_gateway.domain.map.description import kilometres
from ecall_gateway.domain.map.features import Border, Post, Water
from ecall_gateway.domain.map.plane import Line, start_of
from ecall_gateway.formats.map import kinds
from ecall_gateway.formats.map import tags as tagging
from ecall_gateway.formats.map.left_out import AREAS, NO_GEOMETRY, NO_NAME, POINTS
from ecall_gateway.formats.map.properties import tags_of
from ecall_gateway.formats.map.tags import Feature
from ecall_gateway.formats.parsing import encoding

_LONGEST_FIRST_LINE = 64 * 1024


def read(file: BinaryIO, left_out: Counter[str] | None = None) -> Iterator[Feature]:
    """What it does not take is counted in `left_out`."""
    left_out = Counter() if left_out is None else left_out
    doubtful: list[Border] = []
    has_tagged_areas = False
    for tags, found in _read(file):
        if isinstance(found, Border) and found.level is None and "osm_id" in tags:
            doubtful.append(found)
            continue
        has_tagged_areas |= isinstance(found, Border | Water) or found == AREAS
        if isinstance(found, str):
            left_out[found] += 1
        else:
            yield found
    # Among OpenStreetMap's tagged areas, one with a mere name is a yard or a field. Alone, they are borders.
    if not has_tagged_areas:
        yield from doubtful
    elif doubtful:
        left_out[AREAS] += len(doubtful)


def _read(file: BinaryIO) -> Iterator[tuple[dict[str, str], Feature | str]]:
    head = file.read(4)
    file.seek(3 if head.startswith(codecs.BOM_UTF8) else 0)
    wide = encoding.wide_encoding(head)
    source: Any = codecs.EncodedFile(file, "utf-8", wide) if wide else file
    number = 0
    try:
        for number, feature in enumerate(_items(source), 1):
            tags = tags_of(feature.get("properties") or feature.get("attributes") or {})
            yield from ((tags, found) for found in _features(tags, feature.get("geometry"), number))
    except (ijson.JSONError, json.JSONDecodeError, UnicodeError) as error:
        cause = (
            "It is not UTF-8"
            if re.search("utf.?8", str(error), re.IGNORECASE)
            else "It has NaN, which JSON does not allow, in place of null"
            if "NaN" in str(error)
            else "Its JSON is broken or cut off"
        )
        raise Unreadable(f"{cause}, after feature {number}.") from None
    except (AttributeError, LookupError, TypeError, ValueError):
        raise Unreadable(f"Feature {number} has no valid geometry or properties.") from None
    if not number:
        raise Unreadable("It is not a GeoJSON FeatureCollection, or has no features.")


def _items(source: BinaryIO) -> Iterator[Any]:
    """The features of a collection, or of a file that has one to a line (RFC 8142)."""
    start = source.tell()
    first = source.read(_LONGEST_FIRST_LINE).partition(b"\n")[0]
    source.seek(start)
    if b'"features"' in first or not re.search(rb'"type"\s*:\s*"Feature"', first):
        yield from ijson.items(source, "features.item", use_float=True)
    else:
        yield from (json.loads(text) for line in source if (text := line.strip(b"\x1e \t\r\n")))


def _line(positions: list[list[float]], number: int) -> Line:
    line = [float(each) for position in positions for each in (position[0], position[1])]
    if not on_earth(max(map(abs, line[1::2])), max(map(abs, line[::2]))):
        raise Unreadable(f"Feature {number} is not in WGS84 degrees. Export it again as EPSG:4326.")
    return line


def _features(tags: dict[str, str], geometry: Any, number: int) -> Iterator[Feature | str]:
    """A text says why something is left out."""
    if not geometry:
        yield NO_GEOMETRY
        return
    # An ArcGIS server, such as the road authority's, answers in a form of its own unless asked for GeoJSON.
    for key, kind in (("paths", "MultiLineString"), ("rings", "Polygon")):
        if key in geometry:
            geometry = {"type": kind, "coordinates": geometry[key]}
    if (kind := geometry["type"]) == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _features(tags, member, number)
        return
    parts = list(
        filter(None, geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]])
    )
    match kind.removeprefix("Multi"):
        case "Point":
            yield from (
                _point(kinds.of_point(tags), _line([each], number), number) or POINTS for each in parts
            )
        case "LineString":
            # Merged lines have lost their direction.
            tags = ({"oneway": "no"} if len(parts) > 1 else {}) | kinds.of_line(tags)
            yield from _ways(tags, parts, number)
        case "Polygon" if tags.get("highway") and tagging.kind_of_line(tags):
            # Tools make a polygon of a closed road, such as a square or a roundabout.
            yield from _ways(tags, [part[0] for part in parts], number)
        case "Polygon":
            yield _area(kinds.of_polygon(tags), [ring for part in parts for ring in part], number)
        case _:
            raise ValueError(kind)


def _ways(tags: dict[str, str], lines: list[Any], number: int) -> Iterator[Feature | str]:
    if kind := tagging.kind_of_line(tags):
        yield from (tagging.way(kind, tags, _line(line, number)) for line in lines if len(line) > 1)
    else:
        yield tagging.why_no_way(tags)


def _area(tags: dict[str, str], given: list[Any], number: int) -> Feature | str:
    if "admin_level" in tags:
        is_border = tags.get("boundary", "administrative") == "administrative" and bool(
            tagging.level_of(tags)
        )
    else:
        is_border = not kinds.is_something_else(tags)
    if not is_border and not tagging.is_water(tags):
        return AREAS
    rings = tuple(_line(ring, number) for ring in given if len(ring) > 2)
    return (tagging.area(tags, rings) or NO_NAME) if rings else NO_GEOMETRY


def _point(tags: dict[str, str], line: Line, number: int) -> Feature | None:
    if "ref" in tags and (km := kilometres(tags.get("km", ""))) is not None:
        return Post(tags["ref"], km, start_of(line), f"feature {number}")
    found = tagging.point(tags, start_of(line))
    return replace(found, origin=f"feature {number}") if isinstance(found, Post) else found
