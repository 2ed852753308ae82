import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecall_gateway.domain.crash.event import ServiceArea
from ecall_gateway.formats.sip.message import read_message
from ecall_gateway.services.operations.check import check
from tests.support import needs
from tests.support.messages import VIN, msd
from tests.support.mlp import NUMBER
from tests.support.sip import pidf, request


def read(data):
    return check(data, ServiceArea())


@given(st.binary(min_size=1), st.sampled_from([b"", b"\r", b"\n", b"\r\n", b"\n--b", b"\n--b1x\r\n"]))
def test_a_binary_part_comes_out_as_it_went_in(start, end):
    assert read_message(request(data=start + end)).parts[1].content == start + end


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"Call-ID:", b"i :"),
        (b"From: ", b"f:\r\n\t"),
        (b"Content-Type: multipart/mixed;boundary=b1", b'c: Multipart/Mixed;\r\n BOUNDARY="b1"'),
        (b";boundary=b1", b""),
        (b"EmergencyCallData.eCall.MSD", b"emergencycalldata.ecall.msd"),
        (b"CSeq", b"Call-Info: <cid:nothing>;purpose=EmergencyCallData.eCall.MSD\r\nCSeq"),
        (b"CSeq", b"a line that is no header\r\nCSeq"),
        (b"<msd1@ivs>\r\n\r\n", b"<msd1@ivs>\r\n"),
        (b"\r\n", b"\n"),
        (b"\r\n--b1--\r\n", b""),
        (msd(), msd().hex().encode()),
    ],
)
def test_variations_change_nothing(old, new):
    assert old in request()
    found = read(request().replace(old, new))
    told = [found["event"][name] for name in ("seq_no", "vin", "vehicle_number", "position")]
    assert (told, found["ack_ref"]) == (
        ["c1@ivs.invalid", VIN, NUMBER, {"lat": 45.75, "lon": 21.25}],
        "msd1@ivs",
    )


@pytest.mark.parametrize(
    "shape",
    [
        '<gml:Point srsName="urn:ogc:def:crs:EPSG::3844"><gml:pos>45 21</gml:pos></gml:Point>',
        "<gml:Point><gml:pos>0 0</gml:pos></gml:Point>",
        '<gs:Circle><gml:pos>45 21</gml:pos><gs:radius uom="ft">5</gs:radius></gs:Circle>',
        "<gml:Polygon><gml:posList>45 21 9 45 22 9 46 22 9 45 21 9</gml:posList></gml:Polygon>",
        "<gml:Point><gml:pos>45 21</gml",
    ],
)
def test_a_doubtful_shape_is_a_finding_and_no_position(shape):
    found = read(request(data=None, location=pidf(shape)))
    assert found["event"]["position"] is None
    assert {each["code"] for each in found["findings"]} & {"invalid_value", "reference_system"}


def test_an_arc_in_radians():
    radians = 'uom="urn:ogc:def:uom:EPSG::9101"'
    sizes = f"<gs:innerRadius>900</gs:innerRadius><gs:outerRadius>1100</gs:outerRadius><gs:startAngle {radians}>1.4708</gs:startAngle><gs:openingAngle {radians}>0.2</gs:openingAngle>"
    [found] = read(pidf(f"<gs:ArcBand><gml:pos>45 21</gml:pos>{sizes}</gs:ArcBand>"))["locations"]
    assert found["focus"] == pytest.approx({"lat": 45, "lon": 21.01268}, abs=1e-5)


EXAMPLE, OWN = (52.22123, 5.2387), (44.542598, 25.506199)
INVITES = {
    "own-info-msd": (OWN, None),
    "own-invite-cut-at-zero": (None, "msd1@ivs.invalid"),
    "own-invite": (OWN, "msd1@ivs.invalid"),
    "rfc6442-invite": ((32.86726, -97.16054), None),
    "rfc7852-invite": (None, None),
    "rfc8147-info-msd": (EXAMPLE, None),
    "rfc8147-invite": (EXAMPLE, "1234567890@atlanta.example.com"),
    "rfc8148-invite-veds": ((-34.407, 150.883), ""),
    "siplib-invite-additional-data": ((34.247493, -118.791885), None),
}


def pair(point):
    return point and (round(point["lat"], 6), round(point["lon"], 6))


@needs.samples
def test_the_public_calls():
    paths = [*(needs.SAMPLES / "ng-ecall").glob("*.sip"), *(needs.SAMPLES / "ng-ecall").glob("*.xml")]
    found = {path.stem: read(path.read_bytes()) for path in paths}
    assert {
        name: (pair(each["event"]["position"]), each["ack_ref"])
        for name, each in found.items()
        if each.get("event")
    } == INVITES
    assert all(each["control"] for name, each in found.items() if name not in INVITES)
    assert found["rfc8147-200-ok"]["control"] == [
        {"element": "ack", "received": "true", "ref": "1234567890@atlanta.example.com"}
    ]


@needs.samples
@pytest.mark.parametrize(
    ("name", "centre", "reach_m", "street"),
    [
        ("DeviceAndPerson", (34.247493, -118.791885), 50, "Stonebrook Street 311"),
        ("DeviceCircleDynamic1", (42.5463, -73.2512), 100, None),
        ("DeviceCircleLocation", (41.760537, -88.261914), 50, None),
        ("DeviceCircleWithConfidence", (41.760537, -88.261914), 50, None),
        ("DeviceCivicLocation", None, None, "E NEW YORK ST 2106"),
        ("DeviceDynamicOnly1", None, None, None),
        ("DevicePointLocation", (41.772035, -88.473291), 0, None),
        ("PersonDeviceCivicCircleLocation", (34.268544, -118.666519), 50, "Kay Ave 1657"),
        ("RFC5491TupleArcBandLocation", (-43.5723, 153.2176), 751, None),
        ("RFC5491TupleCircleLocation", (42.5463, -73.2512), 850, None),
        ("RFC5491TupleCivicLocation", None, None, "Broadway 123"),
        ("RFC5491TupleEllipseLocation", (42.5463, -73.2512), 1275, None),
        ("RFC5491TupleEllipsoidLocation", (42.5463, -73.2512), 8, None),
        ("RFC5491TuplePointLocation", (37.775, -122.419444), 0, None),
        ("RFC5491TuplePolygonCompactLocation", (43.269333, -73.272), 18054, None),
        ("RFC5491TuplePolygonLocation", (43.269333, -73.272), 18054, None),
        ("RFC5491TuplePrismLocation", (42.606844, -73.298157), 6906, None),
        ("RFC5491TupleSphereLocation", (42.5463, -73.2512), 850, None),
    ],
)
def test_the_public_locations(name, centre, reach_m, street):
    [found] = read((needs.SAMPLES / f"pidf-lo/{name}.xml").read_bytes())["locations"]
    assert (pair(found["centre"]), found["reach_m"], found["address"] and found["address"]["lines"][0]) == (
        centre,
        reach_m,
        street,
    )
