"""SIP and PIDF-LO as exchanges send them."""

import pytest

from ecall_gateway.domain.crash.event import ServiceArea
from ecall_gateway.formats.sip.ecall import read_ecall
from ecall_gateway.formats.sip.message import read_message
from ecall_gateway.services.operations.check import check
from tests.support.messages import VIN
from tests.support.mlp import NUMBER
from tests.support.needs import INPUTS
from tests.support.sip import pidf, request

RADIANS = 'uom="urn:ogc:def:uom:EPSG::9101"'
POS = "<gml:pos>45.75 21.22</gml:pos>"
CIRCLE = f"<gs:Circle>{POS}<gs:radius>30</gs:radius></gs:Circle>"
HERE = {"lat": 45.75, "lon": 21.22}
SAMPLE_VIN = "UU1DEM00000004206"


def sample(name):
    return (INPUTS / f"{name}.sip").read_bytes()


def located(shape):
    return request(data=None, location=pidf(shape))


def read(data):
    return check(data, ServiceArea())


def findings(found):
    return {(each["code"], each["field"]) for each in found["findings"]}


def ellipse(angle):
    axes = "<gs:semiMajorAxis>900</gs:semiMajorAxis><gs:semiMinorAxis>90</gs:semiMinorAxis>"
    return located(f"<gs:Ellipse>{POS}{axes}<gs:orientation {RADIANS}>{angle}</gs:orientation></gs:Ellipse>")


def arc(start, opening):
    radii = "<gs:innerRadius>500</gs:innerRadius><gs:outerRadius>2000</gs:outerRadius>"
    angles = f"<gs:startAngle {RADIANS}>{start}</gs:startAngle><gs:openingAngle {RADIANS}>{opening}</gs:openingAngle>"
    return located(f"<gs:ArcBand>{POS}{radii}{angles}</gs:ArcBand>")


@pytest.mark.parametrize(
    ("message", "angle", "sweep", "is_mislabelled"),
    [
        (sample("ellipse-degrees-as-radians"), 30, None, True),
        (sample("arc-degrees-as-radians"), 20, 120, True),
        (ellipse(7), 7, None, True),
        (arc(5, 60), 5, 60, True),
        (arc(270, 3), 270, 3, True),
        (ellipse(1.5708), 90, None, False),
        (arc(0, 6.3), 0, 360, False),
    ],
    ids=range(7),
)
def test_an_angle_too_large_for_radians_is_degrees(message, angle, sweep, is_mislabelled):
    shape = read_ecall(read_message(message), ServiceArea()).location.shape
    assert round(shape.angle) == angle and sweep in (None, shape.sweep)
    assert (("invalid_value", "uom") in findings(read(message))) == is_mislabelled


@pytest.mark.parametrize(
    ("message", "radius_m", "finding"),
    [
        (sample("pidf-no-pos-element"), 50, ("invalid_value", "pos")),
        (located("<gml:Point> 45.75,21.22 </gml:Point>"), None, ("invalid_value", "pos")),
        (
            located("<gs:Circle><gs:radius>40</gs:radius>45.75 21.22</gs:Circle>"),
            40,
            ("invalid_value", "pos"),
        ),
        (sample("pidf-undeclared-prefix"), None, ("xml_damaged", "xml")),
        (located(CIRCLE.replace("gs:", "shape:")), 30, ("xml_damaged", "xml")),
        (located(f'<gml:Point xsi:type="x">{POS}</gml:Point>'), None, ("xml_damaged", "xml")),
        (located(f"<gs:Circle>{POS}</gs:Circle>"), None, ("invalid_value", "shape")),
    ],
    ids=range(7),
)
def test_a_sloppy_location_keeps_its_position_with_a_finding(message, radius_m, finding):
    event = (found := read(message))["event"]
    assert (event["position"], event["radius_m"], event["position_trusted"]) == (HERE, radius_m, False)
    assert finding in findings(found)


def test_brackets_and_a_radius_in_kilometres_are_read():
    radius = '<gs:radius uom="urn:ogc:def:uom:EPSG::9036">1.5</gs:radius>'
    event = read(located(f"<gs:Circle><gml:pos>[45.75 21.22]</gml:pos>{radius}</gs:Circle>"))["event"]
    assert (event["position"], event["radius_m"]) == (HERE, 1500)


def test_a_location_by_itself_is_read_as_it_is_within_a_call():
    [location] = read(pidf(CIRCLE).replace(b"xmlns:g", b"xmlns:other-g"))["locations"]
    assert (location["centre"], location["reach_m"]) == (HERE, 30)


MULTIPART = b"Content-Type: multipart/mixed;boundary=b1"


@pytest.mark.parametrize(
    ("message", "vin", "ref"),
    [
        (sample("two-content-types"), SAMPLE_VIN, "m@example.invalid"),
        (request().replace(MULTIPART, b"c: application/sdp, multipart/mixed;boundary=b1"), VIN, "msd1@ivs"),
        (request(more="Content-Type: multipart/mixed;boundary=old\r\n"), VIN, "msd1@ivs"),
        (request().replace(MULTIPART, b"Content-Type: application/sdp"), VIN, "msd1@ivs"),
        (
            request().replace(b"Content-Type: application/Em", b"c: text/plain\r\nc: application/Em"),
            VIN,
            "msd1@ivs",
        ),
    ],
    ids=range(5),
)
def test_the_body_decides_between_content_types(message, vin, ref):
    found = read(message)
    assert (found["event"]["vin"], found["ack_ref"], found["findings"]) == (vin, ref, [])


def calling_as(uri, more=""):
    return request(more=more).replace(f"sip:{NUMBER}@ivs.invalid".encode(), uri.encode())


IMSI = "sip:226101234567890@ims.mnc010.mcc226.3gppnetwork.org"


@pytest.mark.parametrize(
    "message",
    [
        sample("imsi-identity"),
        calling_as(IMSI),
        calling_as("sip:+310260123456789@IMS.MNC260.MCC310.3gppnetwork.org;user=phone"),
        calling_as("sip:226051234567890@192.0.2.1"),
    ],
    ids=range(4),
)
def test_an_imsi_is_no_number(message):
    found = read(message)
    assert (found["event"]["vehicle_number"], findings(found)) == (None, {("number_form", "From")})


@pytest.mark.parametrize(
    "message",
    [
        calling_as(IMSI, f"P-Asserted-Identity: <{IMSI}>, <tel:+40722123456>\r\n"),
        calling_as("sip:0722123456@ims.mnc010.mcc226.3gppnetwork.org"),
    ],
    ids=range(2),
)
def test_a_number_in_an_ims_network_is_still_read(message):
    assert read(message)["event"]["vehicle_number"] == "+40722123456"


@pytest.mark.parametrize(
    ("message", "area"),
    [
        (sample("country-only-address"), None),
        (located(f"{CIRCLE}<civicAddress><country>hu</country><A1> </A1></civicAddress>"), None),
        (located("<civicAddress><country>RO</country></civicAddress>"), None),
        (located("<civicAddress><country>RO</country><A3>Lugoj</A3></civicAddress>"), "Lugoj, RO"),
    ],
    ids=range(4),
)
def test_a_country_alone_describes_no_place(message, area):
    assert read(message)["event"]["area"] == area


def with_control(content):
    part = b"--b1\r\nContent-Type: application/EmergencyCallData.Control+xml\r\n\r\n" + content
    return request().replace(b"--b1--", part + b"\r\n--b1--")


@pytest.mark.parametrize(
    ("message", "vin"),
    [
        (sample("control-part-not-xml"), SAMPLE_VIN),
        (with_control(b""), VIN),
        (with_control(b"<a>" * 200), VIN),
        (with_control(b"<other/>"), VIN),
    ],
    ids=range(4),
)
def test_a_broken_control_block_hides_no_call(message, vin):
    assert read(message)["event"]["vin"] == vin
