"""What looks wrong in a map that has just been built. A misread file seldom fails outright."""

from collections import Counter
from collections.abc import Iterator

from ecall_gateway.formats.map.left_out import NO_NODES
from ecall_gateway.settings import Settings
from ecall_gateway.store.map.reader import About

# The edge of a sound extract may cut the nodes off this share of its roads.
_CUT_BY_THE_EDGE = 0.05


def warnings(
    settings: Settings, about: About, before: About | None, numbered_roads: int, left_out: Counter[str]
) -> Iterator[str]:
    roads = about.counts.get("roads", 0)
    if not about.box.overlaps(settings.service_area):
        yield "The map lies outside ECALL_SERVICE_AREA. GeoJSON gives the longitude first."
    if not roads:
        yield "The map has no road. An import replaces the whole map, so give it the roads too."
    elif not numbered_roads:
        yield "No road has a number, so no case will have one, or a kilometre. Numbers are read from `ref`."
    if before and not before.is_example and 0 < 2 * roads < (earlier := before.counts.get("roads", 0)):
        yield f"The map before had {earlier:,} roads, and this one has only {roads:,}."
    if (lost := left_out[NO_NODES]) > roads * _CUT_BY_THE_EDGE:
        yield (
            f"{lost:,} way(s) came without their nodes. Ask Overpass for `out geom`, "
            "or pass a PBF file through `osmium sort` and `osmium renumber`."
        )
