"""Telling map files apart by their content."""

import bz2
import gzip
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.formats.map import geojson, osm, posts
from ecall_gateway.formats.map.tags import Feature
from ecall_gateway.formats.parsing import encoding

_PACKINGS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": (".gz", gzip.open),
    b"BZh": (".bz2", bz2.open),
}
_LARGEST_TABLE = 50 * 2**20


def read(
    path: Path, scratch: Path, credit: Callable[[str], None], left_out: Counter[str] | None = None
) -> Iterator[Feature]:
    """`credit` is told whose data it is, where the file shows that. `left_out` counts what is not taken."""
    try:
        with path.open("rb") as file:
            magic = file.read(16)
        packing, opened = next((how for mark, how in _PACKINGS.items() if magic.startswith(mark)), ("", open))
        with opened(path, "rb") as file:
            start = encoding.decode(file.read(4096), Findings()).lstrip()
            file.seek(0)
            if form := _osm_form(magic, start, packing):
                credit(osm.CREDIT)
                yield from osm.read(path, form, scratch, left_out)
            elif start.startswith(("{", "[")):
                if any(mark in start.lower() for mark in ('"osm_', '"osmid"', '"@id"', "openstreetmap")):
                    credit(osm.CREDIT)
                yield from geojson.read(file, left_out)
            else:
                _refuse_known(magic, start)
                if len(table := file.read(_LARGEST_TABLE + 1)) > _LARGEST_TABLE:
                    raise Unreadable(
                        "It is neither OpenStreetMap nor GeoJSON, and too large for a table of posts."
                    )
                yield from posts.read(table)
    except (OSError, EOFError, zlib.error) as error:
        raise Unreadable(f"It cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def _osm_form(magic: bytes, start: str, packing: str) -> str | None:
    if start.startswith("<") and "<osm" in start:
        return f"osm{packing}"
    if start.startswith("{") and '"elements"' in start.partition('"features"')[0]:
        return f"json{packing}"
    return "pbf" if b"OSMHeader" in magic else None


def _refuse_known(magic: bytes, start: str) -> None:
    if not start:
        raise Unreadable("It is empty.")
    if magic.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        raise Unreadable("It is a zip archive or a workbook. Unpack it, or save it as CSV.")
    if magic.startswith((b"\x00\x00\x27\x0a", b"SQLite")):
        raise Unreadable(
            "It is a shapefile or a GeoPackage. Convert it: ogr2ogr -t_srs EPSG:4326 out.geojson FILE"
        )
    if start.startswith("<"):
        raise Unreadable("It is a web page, or XML that is not OpenStreetMap's.")
