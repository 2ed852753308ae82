import csv
import re
from datetime import UTC, datetime
from itertools import pairwise

import pytest
from geographiclib.geodesic import Geodesic

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.locating import shapes
from ecall_gateway.domain.locating.location import Address
from ecall_gateway.formats.mlp import reader, writer
from ecall_gateway.formats.parsing import xml
from tests.support import needs
from tests.support.mlp import ADDRESS, CIRCLE, NUMBER, SHAPES, arc, circle, eme_lia, emerep, failed, position

HERE = Point(45.75, 21.25)


def read_all(text, region="RO", bearings=False):
    return reader.read_locations(xml.parse(text, Findings()), reader.Habits(region, bearings), Findings())


def read(text, **habits):
    [location] = read_all(text, **habits)
    return location


def codes(location):
    return [finding.code for finding in location.findings]


def covers(shape, bearing, metres):
    there = Geodesic.WGS84.Direct(HERE.lat, HERE.lon, bearing, metres)
    return shapes.metres_outside(shape, Point(there["lat2"], there["lon2"])) == 0


def test_a_report():
    location = read(emerep(extension=ADDRESS))
    assert (location.number, location.centre, location.confidence, location.trigger) == (
        NUMBER,
        HERE,
        80,
        "EME_ORG",
    )
    assert location.time == datetime(2026, 3, 14, 7, 26, 53, tzinfo=UTC)
    assert (location.address, location.findings) == (Address("Firma SRL", ("Strada Școlii 1",), "300001"), ())


@pytest.mark.parametrize(
    ("x", "y", "lat", "lon"),
    [
        (" 45 45 00.0N", "021 15 00.000E", 45.75, 21.25),
        ("45 45 0 S", "21 15 0.0 W", -45.75, -21.25),
        ("N45.75", "W0.102", 45.75, -0.102),
        ("-45.75", "+21,25", -45.75, 21.25),
        ("45°45'00.00\"N", "21°15'E", 45.75, 21.25),
        ("0 30 00S", "-0 30 00", -0.5, -0.5),
        ("21.25E", "45.75n", 45.75, 21.25),
    ],
)
def test_coordinate_spellings(x, y, lat, lon):
    assert read(emerep(circle(x, y))).centre == Point(lat, lon)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        ("95", "21"),
        ("45 75 00N", "21E"),
        ("45E", "21E"),
        ("-45N", "21E"),
        ("45", "--21"),
        ("0", "0"),
        ("NaN", "1"),
        ("", ""),
    ],
)
def test_a_doubtful_coordinate_is_never_plotted(x, y):
    location = read(emerep(circle(x, y)))
    assert (location.centre, codes(location)) == (None, ["invalid_value", "position_missing"])


@pytest.mark.parametrize(
    ("radius", "unit"), [("500", ""), ("500.0", "00"), ("0,5", "Kilometers"), ("1640.4167", "surveyfoot")]
)
def test_a_circle_is_computed_on_the_ellipsoid_in_any_unit(radius, unit):
    [ring] = shapes.geojson(
        read(emerep(circle(radius=radius, more=f"<distanceUnit>{unit}</distanceUnit>"))).shape
    )["coordinates"]
    assert [Geodesic.WGS84.Inverse(45.75, 21.25, lat, lon)["s12"] for lon, lat in ring] == pytest.approx(
        [500] * 73, abs=0.01
    )


@pytest.mark.parametrize("shape", [circle(radius=-1), circle(more="<distanceUnit>furlong</distanceUnit>")])
def test_an_unreadable_extent_keeps_the_centre_and_draws_no_area(shape):
    location = read(emerep(shape))
    assert (location.centre, location.shape, codes(location)) == (HERE, None, ["invalid_value"])


def test_an_ellipse_lies_along_its_bearing():
    shape = read(emerep(SHAPES["ellipse"])).shape
    assert [covers(shape, *at) for at in ((60, 890), (240, 890), (60, 910), (150, 190), (150, 210))] == [
        True,
        True,
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("shape", "bearings", "inside", "outside"),
    [
        (arc(60, 90), False, [(65, 700), (145, 700)], [(55, 700), (155, 700), (100, 300), (100, 1100)]),
        (arc(60, 90), True, [(65, 700), (85, 700)], [(100, 700)]),
        (arc(-30, 30, inner=""), True, [(335, 50), (25, 900)], [(325, 500), (35, 500), (180, 50)]),
        (arc(300, 60), True, [(0, 700)], [(180, 700)]),
        (arc(10, 360), False, [(5, 700), (180, 700)], [(0, 100)]),
        (arc(1.0472, 1.5708, more="<angularUnit>Radians</angularUnit>"), False, [(145, 700)], [(155, 700)]),
    ],
    ids=range(6),
)
def test_arcs(shape, bearings, inside, outside):
    shape = read(emerep(shape), bearings=bearings).shape
    assert [covers(shape, *at) for at in inside + outside] == [True] * len(inside) + [False] * len(outside)


def test_an_arcs_centre_is_its_antenna_and_its_focus_is_in_the_area():
    location = read(emerep(SHAPES["arc"]))
    assert (location.centre, shapes.metres_outside(location.shape, location.focus)) == (HERE, 0)


def test_geojson_types_and_winding():
    drawn = {name: shapes.geojson(read(emerep(shape)).shape) for name, shape in SHAPES.items()}
    assert [each["type"] for each in drawn.values()] == [
        "Point",
        *["Polygon"] * 5,
        "LineString",
        "MultiPoint",
        "MultiLineString",
        "MultiPolygon",
    ]
    for name, anticlockwise in (
        ("circle", [True]),
        ("arc", [True]),
        ("box", [True]),
        ("polygon", [True, False]),
    ):
        rings = drawn[name]["coordinates"]
        assert all(ring[0] == ring[-1] for ring in rings)
        assert [
            sum(a[0] * b[1] - b[0] * a[1] for a, b in pairwise(ring)) > 0 for ring in rings
        ] == anticlockwise


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_every_shape_survives_the_concentrators_answer(shape):
    location = read(emerep(shape, extension=ADDRESS))
    again = read(writer.answer([(NUMBER[1:], location)], location.time, "3.2.0"))
    assert (again.shape, again.time, again.address, again.confidence) == (
        location.shape,
        location.time,
        location.address,
        80,
    )


@pytest.mark.parametrize(
    ("name", "plotted"), [("www.epsg.org/#4326", True), ("www.epsg.org#4325", False), ("EPSG:23700", False)]
)
def test_another_reference_system_is_never_plotted(name, plotted):
    location = read(emerep(CIRCLE.replace("<CircularArea>", f'<CircularArea srsName="{name}">')))
    assert (bool(location.centre), "reference_system" in codes(location)) == (plotted, not plotted)


@pytest.mark.parametrize(
    ("offset", "hour"), [("", 9), ('utc_off="-0300"', 12), ('utc_off="0100"', 8), ('utc_off="±0100"', None)]
)
def test_utc_off(offset, hour):
    assert getattr(read(emerep(time=f"<time {offset}>20260314092653</time>")).time, "hour", None) == hour


@pytest.mark.parametrize(
    ("msid", "number"),
    [
        ("112345678", "112345678"),
        ("0048600000001", "+48600000001"),
        ("600000001", "+48600000001"),
        ("3610000001", "+3610000001"),
    ],
)
def test_numbers(msid, number):
    assert read(emerep(number=msid), region="PL").number == number


def test_results_are_named_from_their_codes():
    assert (read(eme_lia(failed("004"))).error, read(eme_lia(failed("004"))).error_code) == (
        "UNKNOWN SUBSCRIBER",
        4,
    )
    assert read(eme_lia('<result resid="3"/>')).error == "UNAUTHORIZED APPLICATION"
    assert read('<gem><result resid="555">VENDOR FAULT</result></gem>').error == "VENDOR FAULT"
    assert read(eme_lia(position(CIRCLE) + '<result resid="0">OK</result>')).error is None


def test_an_address_belongs_to_its_own_caller_only():
    found = read_all(
        eme_lia(
            position(CIRCLE) + position(CIRCLE, "+40721000002") + ADDRESS + position(CIRCLE, "+40721000003")
        )
    )
    assert [bool(location.address) for location in found] == [False, True, False]
    assert read(emerep().replace("</eme_pos>", ADDRESS + "</eme_pos>")).address.postcode == "300001"


def listed_samples():
    sources = needs.SAMPLES / "public-mlp/SOURCES.tsv"
    rows = (
        list(csv.DictReader(sources.read_text().splitlines(), delimiter="\t"))
        if sources.exists()
        else [{"file": "absent"}]
    )
    return [row for row in rows if "eme_lir" not in row["file"]]


@needs.samples
@pytest.mark.parametrize("row", listed_samples(), ids=lambda row: row["file"])
def test_public_samples_give_their_listed_values(row):
    data = (needs.SAMPLES / "public-mlp" / row["file"]).read_bytes()
    if "misspelt" in row["notable"]:
        with pytest.raises(Unreadable, match="not well-formed"):
            read(data)
        return
    location = read(data)
    if "two minus signs" in row["notable"]:
        assert location.centre is None and "--56" in location.findings[0].message
        return
    assert location.error_code == (int(row["resid"]) or None if row["resid"] != "-" else None)
    if row["lat"] != "-":
        assert (location.centre.lat, location.centre.lon) == pytest.approx(
            (float(row["lat"]), float(row["lon"])), abs=1e-6
        )
    names = {
        "radius": "outer",
        "outRadius": "outer",
        "semiMajor": "outer",
        "inRadius": "inner",
        "semiMinor": "inner",
        "angle": "angle",
        "startAngle": "angle",
        "stopAngle": "sweep",
    }
    for name, value in re.findall(r"(\w+)=(\S+)", row["shape"]):
        if name == "vertices":
            stated = [float(part) for part in re.split("[,;]", value)]
            assert [
                part for point in location.shape.points for part in (point.lat, point.lon)
            ] == pytest.approx(stated, abs=1e-6)
        else:
            assert getattr(location.shape, names[name], -1) == float(value)
    assert (location.centre is None) == (row["shape"] == "-")


@pytest.mark.parametrize(
    "shape",
    ["<outerBoundaryIs/>" + CIRCLE, f"<outerBoundaryIs>{CIRCLE}</outerBoundaryIs>", "<Polygon/>" + CIRCLE],
    ids=range(3),
)
def test_an_empty_or_wrapping_outline_hides_no_shape(shape):
    assert read(emerep(shape)).shape == read(emerep(CIRCLE)).shape
