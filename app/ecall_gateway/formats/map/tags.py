"""OpenStreetMap's tags, which GeoJSON properties are read as too, to the map's features."""

import re
from collections.abc import Iterable, Mapping

from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map import features
from ecall_gateway.domain.map.description import kilometres
from ecall_gateway.domain.map.features import Border, Post, Water, Way
from ecall_gateway.domain.map.places import Locality
from ecall_gateway.domain.map.plane import Line
from ecall_gateway.domain.text import clip, folded, printable
from ecall_gateway.formats.map import left_out

Feature = Way | Water | Border | Post | Locality
Tags = Mapping[str, str]

KEYS = ("highway", "waterway", "railway", "natural", "landuse", "place", "boundary")

_TURNS_TEXT = re.compile("[\u202a-\u202e\u2066-\u2069]")
_HIGHWAYS = {
    **{kind: kind for kind in features.ROADS},
    **dict.fromkeys(("unclassified", "residential", "living_street", "pedestrian", "road"), "street"),
    "service": "track",
}
_WATERWAYS = {"river": features.RIVER, "canal": features.RIVER, "stream": features.STREAM}
_STAGES = ("proposed", "planned", "construction", "disused", "abandoned", "demolished", "razed", "removed")
# The road authority's categories are such as "AUTOSTRAZI IN LICITATIE", against "AUTOSTRAZI IN FOLOSINTA".
_NOT_OPEN = re.compile(
    "|".join((*_STAGES, "executie|licitatie|pregatire|proiect|construc|planificat|propus"))
)
# A guess at the population, where it is not given.
_PLACES = {"city": 100_000, "town": 10_000, "village": 500, "hamlet": 50}


def _name(tags: Tags, key: str = "name") -> str | None:
    name = tags.get(key)
    return printable(clip(_TURNS_TEXT.sub("", " ".join(name.split())), 100)) or None if name else None


def _is_open(tags: Tags) -> bool:
    """A tag such as construction=primary does not count, because it is often left on a finished road."""
    status = folded(tags.get("status") or "")
    return not (
        any(tags.get(stage) in ("yes", "true") for stage in _STAGES)
        or (_NOT_OPEN.search(status) and "folosinta" not in status)
        or tags.get("action") == "delete"
        or tags.get("visible") == "false"
    )


def why_no_way(tags: Tags) -> str:
    """The words under which a line is counted as left out."""
    is_at_a_stage = any(
        stage in (tags.get("highway"), tags.get("railway")) or f"{stage}:highway" in tags for stage in _STAGES
    )
    return left_out.NOT_OPEN if is_at_a_stage or not _is_open(tags) else left_out.LINES


def largest_highway(values: Iterable[str]) -> str:
    order = [*features.ROADS, None]
    return min(values, key=lambda each: (order.index(_kind({"highway": each})), each.endswith("_link")))


def kind_of_line(tags: Tags) -> str | None:
    return kind if (kind := _kind(tags)) and _is_open(tags) else None


def _kind(tags: Tags) -> str | None:
    if highway := tags.get("highway"):
        return _HIGHWAYS.get(highway.removesuffix("_link"))
    if tags.get("railway") in ("rail", "narrow_gauge"):
        return features.RAIL
    return _WATERWAYS.get(tags.get("waterway") or "")


def way(kind: str, tags: Tags, line: Line) -> Way:
    if kind not in features.ROADS:
        return Way(kind, line, _name(tags))
    implied = kind == "motorway" or tags.get("junction") == "roundabout"
    one_way = tags.get("oneway") or ("yes" if implied else "no")
    if one_way == "-1":
        line = [each for index in range(len(line) - 2, -1, -2) for each in line[index : index + 2]]
    refs = features.refs_in(_name(tags, "ref") or "")
    return Way(
        kind,
        line,
        _name(tags),
        refs,
        one_way in ("yes", "true", "1", "-1"),
        tags["highway"].endswith("_link"),
    )


def point(tags: Tags, position: Point) -> Feature | None:
    name = _name(tags)
    if tags.get("highway") == "milestone":
        km = kilometres((tags.get("distance") or tags.get("pk") or "").lower().replace("km", "").strip())
        return None if km is None else Post(tags.get("ref"), km, position)
    if tags.get("highway") == "motorway_junction":
        label = " ".join(filter(None, (_name(tags, "ref"), name)))
        return Way(features.JUNCTION, (position.lon, position.lat), label) if label else None
    if name and (usual := _PLACES.get(tags.get("place") or "")):
        digits = re.sub(r"[ .,]", "", tags.get("population") or "")
        return Locality(name, position, int(digits) if re.fullmatch(r"[0-9]{1,8}", digits) else usual)
    return None


def is_water(tags: Tags) -> bool:
    return (
        tags.get("natural") == "water"
        or tags.get("waterway") == "riverbank"
        or tags.get("landuse") == "reservoir"
    )


def level_of(tags: Tags) -> int | None:
    """Of a county's or a commune's border."""
    levels = (*features.COUNTY_LEVELS, *features.COMMUNE_LEVELS)
    given = (tags.get("admin_level") or "").strip().lstrip("0")
    return next((level for level in levels if given == str(level)), None)


def area(tags: Tags, rings: tuple[Line, ...]) -> Water | Border | None:
    name = _name(tags)
    if is_water(tags):
        return Water(rings, name)
    return Border(name, level_of(tags), rings, _name(tags, "county")) if name else None
