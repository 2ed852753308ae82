"""OpenStreetMap's XML and Overpass's JSON, written again as the sorted PBF that osmium needs.

Overpass gives ways before their nodes, objects twice, or positions within the ways. JOSM gives new objects
negative ids, and keeps deleted ones. osmium would drop the former and take the latter, both in silence.
"""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import count, groupby
from pathlib import Path
from typing import Any, BinaryIO

import ijson
import osmium
from lxml import etree
from osmium.osm import mutable

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.text import quote
from ecall_gateway.formats.map.left_out import NOT_OPEN

# An object is a dictionary, as in Overpass's JSON.
Element = dict[str, Any]

_TYPES = ("node", "way", "relation")
_NODE, _WAY, _RELATION = range(3)
# No real id comes near these. Negative ids follow the first, and nodes that have none follow the second.
_NEGATIVE_IDS, _MISSING_IDS = 2**48, 2**52


def from_json(file: BinaryIO) -> Iterator[Element]:
    yield from ijson.items(file, "elements.item", use_float=True)
    file.seek(0)
    for remark in ijson.items(file, "remark"):
        _check_remark(str(remark))


def from_xml(file: BinaryIO) -> Iterator[Element]:
    for _, each in etree.iterparse(file, tag=(*_TYPES, "remark"), resolve_entities=False, no_network=True):
        if (parent := each.getparent()) is None:
            return
        if each.tag == "remark":
            _check_remark(each.text or "")
        else:
            element: Element = {"action": parent.tag, **dict(each.items()), "type": each.tag}
            if len(each):
                element["tags"] = {tag.get("k", ""): tag.get("v", "") for tag in each.iterchildren("tag")}
                element["geometry"] = _nodes(each)
                element["members"] = [
                    {**dict(member.items()), "geometry": _nodes(member)}
                    for member in each.iterchildren("member")
                ]
            yield element
        # The tree would otherwise grow to hold the whole file.
        while each.getprevious() is not None:
            del parent[0]


def _nodes(way: Any) -> list[Element]:
    return [dict(node.items()) for node in way.iterchildren("nd")]


def _check_remark(remark: str) -> None:
    if "error" in remark:
        raise Unreadable("Overpass broke its answer off: {}. Ask for it again.", quote(remark.strip()))


def write_sorted(elements: Iterable[Element], target: Path, left_out: Counter[str]) -> None:
    """They are sorted in a temporary database, since a country's do not fit in memory."""
    unsorted = target.with_suffix(".unsorted")
    try:
        with closing(sqlite3.connect(unsorted)) as database:
            database.executescript(
                "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; CREATE TABLE objects"
                " (type, id, version, size, content, PRIMARY KEY (type, id, version, size)) WITHOUT ROWID"
            )
            new_ids = count(_MISSING_IDS)
            rows = (row for each in elements if each["type"] in _TYPES for row in _rows(each, new_ids))
            database.executemany("INSERT OR REPLACE INTO objects VALUES (?, ?, ?, ?, ?)", rows)
            ordered = database.execute(
                "SELECT type, id, content FROM objects ORDER BY type, id, version, size"
            )
            with osmium.SimpleWriter(str(target)) as writer:
                for (kind, number), copies in groupby(ordered, lambda row: row[:2]):
                    # Of an object's copies, the newest and then the fullest counts.
                    *_, (_, _, content) = copies
                    if content:
                        _write(writer, kind, number, *json.loads(content))
                    elif kind == _WAY:
                        left_out[NOT_OPEN] += 1
    finally:
        unsorted.unlink(missing_ok=True)


def _id(given: str | int) -> int:
    return number if (number := int(given)) > 0 else _NEGATIVE_IDS - number


def _rows(element: Element, new_ids: Iterator[int]) -> Iterator[tuple[int, int, int, int, str | None]]:
    """The object's row, after those of any nodes and ways that stand within it."""
    kind, tags = _TYPES.index(element["type"]), element.get("tags") or {}
    key = kind, _id(element["id"]), int(element.get("version", 0))
    parts: list[Any] = []
    if element.get("action") == "delete" or element.get("visible") in ("false", False):
        yield *key, 0, None
        return
    if kind == _NODE:
        if "lat" not in element:
            return
        parts = [float(element["lon"]), float(element["lat"])]
    elif kind == _WAY:
        for node in element.get("geometry") or [{"ref": each} for each in element.get("nodes", ())]:
            # A node that has no position leaves a gap in the way.
            node = node or {}
            parts.append(_id(node["ref"]) if "ref" in node else next(new_ids))
            if "lat" in node:
                yield from _rows({**node, "type": "node", "id": parts[-1]}, new_ids)
    else:
        for member in element.get("members", ()):
            parts.append((member["type"][0], _id(member["ref"]), member.get("role", "")))
            if member["type"] == "way" and member.get("geometry"):
                yield from _rows({**member, "id": member["ref"]}, new_ids)
    yield *key, len(tags) + len(parts), json.dumps([parts, tags])


def _write(writer: Any, kind: int, number: int, parts: list[Any], tags: dict[str, str]) -> None:
    if kind == _NODE:
        writer.add_node(mutable.Node(id=number, location=(parts[0], parts[1]), tags=tags))
    elif kind == _WAY:
        writer.add_way(mutable.Way(id=number, nodes=parts, tags=tags))
    else:
        writer.add_relation(mutable.Relation(id=number, members=list(map(tuple, parts)), tags=tags))
