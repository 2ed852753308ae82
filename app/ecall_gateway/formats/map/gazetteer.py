"""Counties as GeoJSON, and localities as CSV with the columns name, lat, lon and, optionally, population."""

import csv
import io
import json

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.geometry import Point, on_earth
from ecall_gateway.domain.map.countries import Country
from ecall_gateway.domain.map.places import County, Locality
from ecall_gateway.formats.map.properties import is_blank, tags_of
from ecall_gateway.formats.parsing import encoding, values


def _text(data: bytes) -> str:
    guesses = Findings()
    text = encoding.decode(data, guesses)
    if guesses:
        raise Unreadable("It is not UTF-8; save it as that.")
    return text


def _point(lat: float, lon: float) -> Point:
    if not on_earth(lat, lon):
        raise ValueError(f"{lat}, {lon} is not in WGS84 degrees")
    return Point(lat, lon)


def _is_name(text: str) -> bool:
    return not is_blank(text) and any(map(str.isalpha, text))


def _name(text: str) -> str:
    if not _is_name(text):
        raise ValueError("the locality has no name")
    return text.strip()


def read_counties(data: bytes) -> list[County]:
    counties = []
    try:
        for number, feature in enumerate(json.loads(_text(data))["features"], 1):
            shape = feature["geometry"]
            polygons = [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]
            rings = tuple(
                tuple(_point(p[1], p[0]) for p in ring) for polygon in polygons for ring in polygon if ring
            )
            if rings:
                if not _is_name(name := tags_of(feature.get("properties") or {}).get("name", "")):
                    raise Unreadable(f"Feature {number} has no name property.")
                counties.append(County(name, rings))
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise Unreadable(f"It is not GeoJSON polygons with a name property ({error}).") from None
    return counties


def read_localities(data: bytes) -> list[Locality]:
    text = _text(data).lstrip()
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    rows = csv.DictReader(io.StringIO(text, newline=None), delimiter=delimiter, restval="")
    try:
        rows.fieldnames = [name.strip().lower() for name in rows.fieldnames or ()]
        if not {"name", "lat", "lon"} <= set(rows.fieldnames):
            raise ValueError("the header must name the columns name, lat and lon")
        return [
            Locality(
                _name(row["name"]),
                _point(values.number(row["lat"].strip()), values.number(row["lon"].strip())),
                int("".join(filter(str.isdecimal, row.get("population", ""))) or 0),
            )
            for row in rows
            if (row["name"] + row["lat"]).strip()
        ]
    except (ValueError, csv.Error) as error:
        problem = f"a coordinate {error}" if isinstance(error, values.BadValue) else error
        raise Unreadable(f"Line {rows.line_num}: {problem}.") from None


def read_countries(source: bytes) -> list[Country]:
    """The built-in file, as scripts/make_map_data.py writes it."""
    return [
        Country(
            code,
            each["name"],
            tuple(tuple(Point(*point) for point in ring) for ring in each["rings"]),
            tuple(Locality(name, Point(lat, lon)) for name, lat, lon in each["towns"]),
        )
        for code, each in json.loads(source).items()
    ]
