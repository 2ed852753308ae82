"""Kilometre posts as a spreadsheet saves them: the columns road, km, lat and lon, under any title."""

import csv
import io
import re
from collections.abc import Iterator

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.geometry import Point, on_earth
from ecall_gateway.domain.map.description import kilometres
from ecall_gateway.domain.map.features import Post
from ecall_gateway.domain.text import folded, quote
from ecall_gateway.formats.parsing import encoding, values

_COLUMNS = ("road|ref|drum", "km|kilomet(?:re|er|ru)", "lat(?:itud(?:in)?e)?", "lon(?:gitud(?:in)?e|g)?|lng")
_MOST_TITLE_LINES, _MOST_FAULTS = 20, 20


def read(data: bytes) -> list[Post]:
    text = encoding.decode(data, Findings())
    for delimiter in ",;\t|":
        rows = _rows(text, delimiter)
        for line, row in rows:
            if columns := _header(row):
                return _posts(rows, columns, len(row))
            if line > _MOST_TITLE_LINES:
                break
    raise Unreadable("It is neither OpenStreetMap, nor GeoJSON, nor a table with the header road,km,lat,lon.")


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    rows = csv.reader(
        io.StringIO(text.replace("\0", ""), newline=None), delimiter=delimiter, skipinitialspace=True
    )
    try:
        for row in rows:
            yield rows.line_num, [cell.strip().strip("\x1a") for cell in row]
    except csv.Error:
        raise Unreadable(f"Line {rows.line_num} is too long, or a quotation mark is not closed.") from None


def _header(row: list[str]) -> list[int] | None:
    places = [[n for n, cell in enumerate(row) if re.fullmatch(name, folded(cell))] for name in _COLUMNS]
    return [found[0] for found in places] if all(places) else None


def _posts(rows: Iterator[tuple[int, list[str]]], columns: list[int], width: int) -> list[Post]:
    posts, faults = [], []
    for line, row in rows:
        try:
            if any(row[width:]):
                raise Unreadable(
                    "It has more cells than the header. Quote decimal commas, or use semicolons."
                )
            if any(row) and not _header(row):
                road, km, lat, lon = ((row + [""] * width)[column] for column in columns)
                posts.append(_post(road, km, lat, lon, line))
        except Unreadable as problem:
            faults.append(f"Line {line}: {problem}")
    if faults:
        raise Unreadable("\n".join([f"{len(faults)} bad line(s):", *faults[:_MOST_FAULTS]]))
    if not posts:
        raise Unreadable("It has a header and no posts.")
    return posts


def _post(road: str, km: str, lat: str, lon: str, line: int) -> Post:
    distance = kilometres(km.lower().removeprefix("km").strip())
    if not road:
        raise Unreadable("It names no road.")
    if distance is None:
        raise Unreadable(f"The km {quote(km)} is neither like 58+045 nor like 58.045.")
    try:
        position = Point(values.number(lat), values.number(lon))
    except values.BadValue:
        position = None
    if position is None or not on_earth(position.lat, position.lon):
        raise Unreadable(f"{quote(lat)}, {quote(lon)} is not a latitude and a longitude in degrees.")
    return Post(road, distance, position, f"line {line}")
