"""GeoJSON roads and borders, read as a stream. Properties are OpenStreetMap's, or a land registry's."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import ijson

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.geometry import on_earth
from ecall_gateway.domain.map.description import kilometres
from ecall_gateway.domain.map.features import Post, key_of
from ecall_gateway.domain.map.plane import Line, start_of
from ecall_gateway.domain.text import folded
from ecall_gateway.formats.map import tags as tagging
from ecall_gateway.formats.map.tags import Feature
from ecall_gateway.formats.parsing import encoding

_SYNONYMS = {
    "road": "ref",
    "drum": "ref",
    "indicativ": "ref",
    "nume": "name",
    "denumire": "name",
    "fclass": "highway",
    "judet": "county",
}
# Geofabrik's shapefiles say whether traffic goes forwards, backwards or both ways.
_ONE_WAY = {"f": "yes", "t": "-1", "b": "no", "false": "no"}
_KIND_OF_REF = (
    ("A|M", "motorway"),
    ("DEX|S", "trunk"),
    ("DN|DK|SS|E", "primary"),
    ("DJ|DW|SP|SR", "secondary"),
)


def read(file: BinaryIO) -> Iterator[Feature]:
    head = file.read(4)
    file.seek(3 if head.startswith(codecs.BOM_UTF8) else 0)
    wide = encoding.wide_encoding(head)
    source: Any = codecs.EncodedFile(file, "utf-8", wide) if wide else file
    number = 0
    try:
        for number, feature in enumerate(ijson.items(source, "features.item", use_float=True), 1):
            yield from _features(_tags(feature.get("properties") or {}), feature.get("geometry"), number)
    except (ijson.JSONError, UnicodeError) as error:
        cause = (
            "It is not UTF-8"
            if re.search("utf.?8", str(error), re.IGNORECASE)
            else "Its JSON is broken or cut off"
        )
        raise Unreadable(f"{cause}, after feature {number}.") from None
    except (AttributeError, LookupError, TypeError, ValueError):
        raise Unreadable(f"Feature {number} has no valid geometry or properties.") from None
    if not number:
        raise Unreadable("It is not a GeoJSON FeatureCollection, or has no features.")


def _tags(properties: dict[str, Any]) -> dict[str, str]:
    given = {
        folded(key).strip(): str(value).lower() if isinstance(value, bool) else str(value).strip()
        for key, value in properties.items()
        if value is not None and value != ""
    }
    tags = {_SYNONYMS[key]: value for key, value in given.items() if key in _SYNONYMS} | given
    if one_way := tags.get("oneway", "").lower():
        tags["oneway"] = _ONE_WAY.get(one_way, one_way)
    return tags


def _line(positions: list[list[float]], number: int) -> Line:
    line = [float(each) for position in positions for each in (position[0], position[1])]
    if not on_earth(max(map(abs, line[1::2])), max(map(abs, line[::2]))):
        raise Unreadable(f"Feature {number} is not in WGS84 degrees. Export it again as EPSG:4326.")
    return line


def _features(tags: dict[str, str], geometry: Any, number: int) -> Iterator[Feature]:
    if geometry is None:
        return
    if (kind := geometry["type"]) == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _features(tags, member, number)
        return
    parts = list(
        filter(None, geometry["coordinates"] if kind.startswith("Multi") else [geometry["coordinates"]])
    )
    found: list[Feature | None]
    match kind.removeprefix("Multi"):
        case "Point":
            found = [_point(tags, _line([part], number), number) for part in parts]
        case "LineString":
            # Merged lines have lost their direction.
            tags = _as_road(tags) | ({"oneway": "no"} if len(parts) > 1 and "oneway" not in tags else {})
            way = tagging.kind_of_line(tags)
            found = [tagging.way(way, tags, _line(part, number)) for part in parts if way and len(part) > 1]
        case "Polygon":
            rings = tuple(_line(ring, number) for part in parts for ring in part if len(ring) > 2)
            is_of_interest = "admin_level" not in tags or tagging.level_of(tags)
            is_other = any(key in tags for key in (*tagging.KEYS[:-2], "building")) and not tagging.is_water(
                tags
            )
            found = [tagging.area(tags, rings)] if rings and is_of_interest and not is_other else []
        case _:
            raise ValueError(kind)
    yield from filter(None, found)


def _as_road(tags: dict[str, str]) -> dict[str, str]:
    """A line that does not say what it is, is a road of the class that its number implies."""
    if any(key in tags for key in (*tagging.KEYS, "admin_level")):
        return tags
    if (said := tags.get("type", "").lower()) in ("river", "canal", "stream", "rail"):
        return tags | {"railway" if said == "rail" else "waterway": said}
    key = key_of(tags.get("ref", ""))
    kinds = (kind for prefixes, kind in _KIND_OF_REF if re.match(rf"(?:{prefixes})[0-9]", key))
    return tags | {"highway": next(kinds, "tertiary" if key else "road")}


def _point(tags: dict[str, str], line: Line, number: int) -> Feature | None:
    if "ref" in tags and (km := kilometres(tags.get("km", ""))) is not None:
        return Post(tags["ref"], km, start_of(line), f"feature {number}")
    found = tagging.point(tags, start_of(line))
    return replace(found, origin=f"feature {number}") if isinstance(found, Post) else found
