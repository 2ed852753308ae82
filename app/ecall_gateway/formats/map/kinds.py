"""What a GeoJSON feature is, where it lacks OpenStreetMap's tag for that."""

import re

from ecall_gateway.domain.map.features import key_of
from ecall_gateway.formats.map import tags as tagging

# Each of OpenStreetMap's main keys says what a thing is. Their values are words in lower case.
_MAIN_KEYS = frozenset(
    {
        *tagging.KEYS,
        *("aerialway", "aeroway", "amenity", "barrier", "building", "craft", "historic", "leisure"),
        *("man_made", "military", "office", "power", "public_transport", "route", "shop", "sport", "tourism"),
    }
)
_WORD = re.compile(r"[a-z][a-z0-9_;:-]*")
_OF_A_BORDER = {("boundary", "administrative"), ("place", "county"), ("place", "municipality")}
# These relations repeat ways that the extract has already.
_RELATIONS = ("route", "superroute", "restriction", "waterway", "street", "associatedStreet", "enforcement")
_KIND_OF_REF = (
    ("A|M", "motorway"),
    ("DEX|S", "trunk"),
    ("DN|DK|SS|E", "primary"),
    ("DJ|DW|SP|SR", "secondary"),
    ("DC", "tertiary"),
)


def is_something_else(tags: dict[str, str]) -> bool:
    """Whether it says that it is something other than a border. Geofabrik says so in `fclass`."""
    return "fclass" in tags or any(
        key in _MAIN_KEYS and value != "no" and _WORD.fullmatch(value) and (key, value) not in _OF_A_BORDER
        for key, value in tags.items()
    )


def of_line(tags: dict[str, str]) -> dict[str, str]:
    """A line that does not say what it is, is a road of the class that its number implies."""
    if "osm_id" in tags and tags.get("type") in _RELATIONS:
        return {}
    if any(key in tags for key in (*tagging.KEYS, "admin_level")):
        return tags
    said = re.sub(r"_grade[1-5]$", "", tags.get("fclass", tags.get("type", "")).lower())
    for key in ("highway", "waterway", "railway"):
        if said != "road" and tagging.kind_of_line({key: said}):
            return tags | {key: said}
    ref = key_of(tags.get("ref", ""))
    kind = next((kind for prefixes, kind in _KIND_OF_REF if re.match(rf"(?:{prefixes})[0-9]", ref)), None)
    is_planned = any(key.endswith(":highway") for key in tags)
    if said in ("road", "unknown"):
        return tags | {"highway": kind or "road"}
    # OpenStreetMap tags every road, so there only a road's number can make up for a dropped tag.
    if is_planned or is_something_else(tags) or ("osm_id" in tags and not kind):
        return tags
    return tags | {"highway": kind or ("tertiary" if ref else "road")}


def of_point(tags: dict[str, str]) -> dict[str, str]:
    said = tags.get("fclass", "")
    return {"highway": said, "place": "city" if said == "national_capital" else said} | tags


def of_polygon(tags: dict[str, str]) -> dict[str, str]:
    said = tags.get("fclass", "")
    if said.startswith("admin_level"):
        return tags | {"admin_level": said.removeprefix("admin_level")}
    return tags | {"natural": "water"} if said in ("water", "reservoir", "river", "riverbank") else tags
