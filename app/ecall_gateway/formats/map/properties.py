"""A GeoJSON feature's properties, in whichever form a tool wrote them, as OpenStreetMap's tags."""

import ast
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from ecall_gateway.domain.text import folded
from ecall_gateway.formats.map.tags import largest_highway

# The road authority's field is `indicativ_drum`, which a shapefile cuts to ten characters.
_AUTHORITYS_REF = "indicativ_(?:drum)?"
_SYNONYMS = {
    "ref": rf"road|drum|indicativ|{_AUTHORITYS_REF}|(?:nr|numar|cod)_?drum|road_?(?:ref|no|number)|nat_ref",
    "name": "nume|denumire",
    "county": "judet",
    "status": "categorie_(?:drum)?|stare|stadiu",
    "osm_id": "osm_?(?:way_?)?id|@id|(?:other_|all_)?tags",
}
_HOLD_TAGS = ("tags", "other_tags", "all_tags")
# GDAL packs tags as PostgreSQL's hstore, and writes a list as (2:a,b).
_HSTORE = re.compile(r'"((?:[^"\\]|\\.)*+)"\s*=>\s*"((?:[^"\\]|\\.)*+)"', re.DOTALL)
_GDAL_LIST = re.compile(r"\([0-9]+:(.*)\)")
_WHOLE_NUMBER = re.compile(r"([0-9]+)\.0")
_LONGEST_PACKED = 64 * 1024
# pandas and databases write these for an empty cell.
_BLANK = frozenset(("", "nan", "NaN", "None", "null", "NULL", "<NA>", "<Null>"))
# Geofabrik's shapefiles say whether traffic goes forwards, backwards or both ways.
_ONE_WAY = {"f": "yes", "true": "yes", "t": "-1", "b": "no", "false": "no"}


def tags_of(properties: Mapping[str, Any]) -> dict[str, str]:
    """`osm_id` is among them if the feature shows that it is from OpenStreetMap."""
    own = {_key(key): value for key, value in properties.items()}
    packed = [(_key(str(key)), value) for name in _HOLD_TAGS for key, value in _pairs(own.get(name))]
    plain = [(key, "yes" if key in _HOLD_TAGS and value else value) for key, value in own.items()]
    given = {key: text for key, value in (*plain, *packed) if (text := _text(key, value))}
    tags = {synonym: value for key, value in given.items() if (synonym := _synonym(key))} | given
    if one_way := tags.get("oneway", "").lower():
        tags["oneway"] = _ONE_WAY.get(one_way, one_way)
    elif any(re.fullmatch(_AUTHORITYS_REF, key) for key in given if key.startswith("indicativ")):
        # The authority draws one line for both carriageways of a motorway.
        tags["oneway"] = "no"
    return tags


def is_blank(text: str) -> bool:
    return text.strip() in _BLANK


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return "_".join(folded(name).split())


@lru_cache(maxsize=4096)
def _synonym(key: str) -> str | None:
    return next((tag for tag, names in _SYNONYMS.items() if re.fullmatch(names, key)), None)


def _unpacked(value: Any) -> Any:
    """A tool that has no type for a list or a dictionary writes it as JSON, or as Python prints it."""
    if isinstance(value, str) and value.startswith(("[", "{", "(")) and len(value) <= _LONGEST_PACKED:
        if listed := _GDAL_LIST.fullmatch(value):
            return listed[1].split(",")
        for parse in (json.loads, ast.literal_eval):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                if isinstance(parsed := parse(value), list | dict):
                    return parsed
    return value


def _pairs(packed: Any) -> Iterator[tuple[Any, Any]]:
    match _unpacked(packed):
        case dict(tags):
            yield from tags.items()
        case str(text):
            for key, value in _HSTORE.findall(text):
                yield key, re.sub(r"\\(.)", r"\1", value)
        case list(pairs):
            for pair in pairs:
                match pair:
                    case [key, value] | {"key": key, "value": value} | {"k": key, "v": value}:
                        yield key, value


def _text(key: str, value: Any) -> str:
    """OSMnx joins several ways into one line, and lists the values in which they differ."""
    if not isinstance(value := _unpacked(value), list):
        return _scalar(value)
    texts = list(dict.fromkeys(filter(None, map(_scalar, value))))
    if len(texts) < 2:
        return "".join(texts)
    if key == "highway":
        return largest_highway(texts)
    return "no" if key == "oneway" else " / ".join(texts) if key == "name" else ";".join(texts)


def _scalar(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | int | float) or is_blank(text := str(value).replace("\0", "").strip()):
        return ""
    # A column of whole numbers becomes one of fractions as soon as a cell is empty.
    return whole[1] if (whole := _WHOLE_NUMBER.fullmatch(text)) else text
