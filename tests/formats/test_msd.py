import base64
import json
import re
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecall_gateway.domain.crash.msd import PROPULSION, VEHICLE_CLASSES, AdditionalData, Crash, Msd
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.geometry import Point
from ecall_gateway.formats.msd import read_msd, uper
from tests.support import needs

XML = (needs.EXAMPLES / "msd.xml").read_text()
EXPECTED = Msd(
    version=3,
    message_id=1,
    test=False,
    time=datetime(2026, 3, 14, 7, 26, 53, tzinfo=UTC),
    vin="UU1DEM000T0000007",
    vehicle_class="N1",
    propulsion=("diesel",),
    automatic=True,
    occupants=2,
    position=Point(45.75, 21.25),
    position_trusted=True,
    heading_deg=90,
    trail=(Point(45.75, 21.249), Point(45.7505, 21.248)),
    additional_data=AdditionalData("8.1", "0832D28480", Crash("euro_ncap", ("front",), None, -45, 10, 125)),
)
BYTES = uper.encode(EXPECTED)
FORMS = {
    "uper": BYTES,
    "padded": BYTES.ljust(140, b"\xff"),
    "hex": BYTES.hex().encode(),
    "spaced hex": BYTES.hex(" ").upper().encode() + b"\r\n",
    "utf-16 hex": BYTES.hex().encode("utf-16"),
    "base64": base64.b64encode(BYTES),
    "xer": XML.encode(),
    "text values": re.sub(r"<(\w+)/>", r"\1", XML).encode(),
    "namespace": XML.replace("<ECallMessage>", '<ECallMessage xmlns="urn:vendor">').encode(),
    "prose names": XML.replace("timestamp", "timeStamp").replace("Occupants", "Passengers").encode(),
    "hex inside xml": f"<ECallMessage><msdVersion>3</msdVersion><msd>{BYTES[2:].hex()}</msd></ECallMessage>".encode(),
}


def read(data):
    findings = Findings()
    return read_msd(data, findings), [finding.code for finding in findings]


@pytest.mark.parametrize("data", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_msd(data):
    assert read(data) == (EXPECTED, [])


@pytest.mark.parametrize(("lat", "lon"), [("2147483647", "76500000"), ("0", "0")])
def test_an_unknown_position_has_no_trail(lat, lon):
    msd, _ = read(XML.replace("164700000", lat).replace("76500000", lon).encode())
    assert (msd.position, msd.trail) == (None, ())


def test_other_sentinels_are_unknown():
    text = XML.replace(">45<", ">255<").replace(">2</numberOf", ">255</numberOf").replace("1773473213", "0")
    assert read(text.encode()) == (replace(EXPECTED, heading_deg=None, occupants=None, time=None), [])


def test_broken_additional_data_keeps_the_core():
    assert read(BYTES[:-3]) == (replace(EXPECTED, additional_data=None), ["msd_additional_data"])
    short = replace(EXPECTED, additional_data=AdditionalData("8.1", "08"))
    assert read(uper.encode(short)) == (short, ["msd_additional_data"])


@pytest.mark.parametrize("data", [b"", b"\x03", BYTES[:20], b"\x04" + BYTES[1:], b"<other/>", b"zz"])
def test_what_is_no_msd_is_refused(data):
    with pytest.raises(Unreadable):
        read(data)


@st.composite
def msds(draw):
    version = draw(st.sampled_from([1, 2, 3]))
    lat, lon = draw(st.integers(1, 320_000_000)), draw(st.integers(-640_000_000, 640_000_000))
    points = [(lat, lon)]
    for _ in range(2 if version == 3 else draw(st.integers(0, 2))):
        points.append(tuple(value + 100 * draw(st.integers(-512, 511)) for value in points[-1]))
    position, *trail = (Point(round(a / 3_600_000, 8), round(b / 3_600_000, 8)) for a, b in points)
    fuels = draw(st.sets(st.sampled_from(PROPULSION[: 6 if version == 1 else 7])))
    oid = st.lists(st.integers(0, 20_000), min_size=4, max_size=6).map(lambda arcs: ".".join(map(str, arcs)))
    return Msd(
        version=version,
        message_id=draw(st.integers(0, 255)),
        test=draw(st.booleans()),
        time=draw(st.none() | st.integers(1, 2**32 - 1).map(lambda s: datetime.fromtimestamp(s, UTC))),
        vin="W0" + draw(st.text("0123456789ABCDEFGHJKLMNPRSTUVWXYZ", min_size=15, max_size=15)),
        vehicle_class=draw(st.sampled_from(VEHICLE_CLASSES[: 23 if version == 3 else 13])),
        propulsion=tuple(fuel for fuel in PROPULSION if fuel in fuels),
        automatic=draw(st.booleans()),
        occupants=draw(st.none() | st.integers(0, 254)),
        position=position,
        position_trusted=draw(st.booleans()),
        heading_deg=draw(st.none() | st.integers(0, 179).map(lambda steps: steps * 2)),
        trail=tuple(trail),
        additional_data=draw(
            st.none()
            | st.builds(AdditionalData, oid, st.binary(max_size=94).map(lambda b: b.hex().upper()), st.none())
        ),
    )


@given(msds())
def test_encoding_then_decoding_gives_the_same_msd(msd):
    assert read(uper.encode(msd)) == (msd, [])


FUELS = {
    "gas": "gasoline",
    "die": "diesel",
    "com": "cng",
    "liq": "lpg",
    "ele": "electric",
    "hyd": "hydrogen",
    "oth": "other",
}
VECTORS = (
    json.loads((needs.SAMPLES / "msd/vectors.json").read_text())
    if needs.SAMPLES.is_dir()
    else [{"id": "absent"}]
)


@needs.samples
@pytest.mark.parametrize("vector", VECTORS, ids=lambda vector: vector["id"])
def test_published_vectors(vector):
    if vector["status"] == "malformed":
        with pytest.raises(Unreadable):
            read(bytes.fromhex(vector["hex"]))
        return
    msd, codes = read(bytes.fromhex(vector["hex"]))
    stated = vector["decoded"] or vector["decoded_ignoring_oad"]
    control = stated["control"]
    assert ("msd_additional_data" in codes) == (vector["status"] != "valid")
    assert (msd.version, msd.message_id) == (stated["msdVersion"], stated["messageIdentifier"])
    assert [msd.automatic, msd.test, msd.position_trusted] == list(control.values())[:3]
    assert control["vehicleType"].removesuffix("VehicleCategory").endswith(msd.vehicle_class)
    assert (msd.vin, msd.time.timestamp()) == (stated["vehicleIdentificationNumber"], stated["timestamp"])
    assert list(msd.propulsion) == [FUELS[name[:3]] for name in stated["vehiclePropulsionStorageType"]]
    assert msd.heading_deg == stated["vehicleDirection"] * 2
    assert msd.occupants == stated.get("numberOfPassengers", stated.get("numberOfOccupants"))
    points = [tuple(stated["vehicleLocation"].values())]
    while delta := stated.get(f"recentVehicleLocationN{len(points)}"):
        points.append(
            (points[-1][0] + 100 * delta["latitudeDelta"], points[-1][1] + 100 * delta["longitudeDelta"])
        )
    assert [
        (round(p.lat * 3_600_000), round(p.lon * 3_600_000)) for p in (msd.position, *msd.trail)
    ] == points
    extra = msd.additional_data
    assert (extra and {"oid": extra.oid, "data": extra.data}) == stated.get("optionalAdditionalData")
    crash = vector.get("oad_decoded", {})
    if "deltaV" in crash:
        assert extra.crash.impact == (crash["locationOfImpact"],)
        assert [extra.crash.delta_v_limit, extra.crash.delta_v_x, extra.crash.delta_v_y] == list(
            crash["deltaV"].values()
        )
    elif crash:
        assert extra.crash.severity_asi15 == crash["crashSeverity"] / 100
        assert (extra.crash.rollover, list(extra.crash.faults)) == (True, list(crash["diagnosticResult"]))
        assert extra.crash.coordinate_system == crash.get("coordinateSystemType")
