"""Any one value that a provider changes is reported, but for a short list."""

from datetime import UTC, datetime, timedelta

from hypothesis import assume, given, settings
from hypothesis import strategies as st
from lxml import etree

from ecall_gateway.domain.crash.msd import PROPULSION, VEHICLE_CLASSES, AdditionalData, Msd
from ecall_gateway.domain.crash.tracking import Arrival, track
from ecall_gateway.domain.geometry import Point
from ecall_gateway.formats.cap import read_event
from tests.support.messages import PARAMETERS, cap, changed, msd, tsd

# docs/architecture.md gives the reason for each.
IGNORED = {
    "identifier", "sent", "msgType", "references", "status", "scope", "addresses", "code", "language",
    "VEH_CALL_TYPE", "ECALL_ID", "msd.message_id", "msd.version",
}  # fmt: skip

NOW = datetime(2026, 3, 14, 7, 27, tzinfo=UTC)
WORDS = st.text(st.characters(categories=["L", "N", "P"]), min_size=1, max_size=30)
POINTS = st.builds(
    Point, st.integers(4400, 4700).map(lambda n: n / 100), st.integers(2200, 2700).map(lambda n: n / 100)
)
PAIRS = POINTS.map(lambda point: f"{point.lat},{point.lon}")
TIMES = st.integers(0, 500).map(lambda seconds: NOW + timedelta(seconds=seconds))
NUMBERS = st.integers(2, 999).map("+40721000{:03}".format)
VINS = st.integers(2, 999).map("UU1DEM00000001{:03}".format)

ELEMENTS = {
    **dict.fromkeys(("sender", "source", "event", "areaDesc", "description", "instruction", "note", "contact", "web"), WORDS),
    **dict.fromkeys(("category", "urgency", "certainty", "incidents", "senderName", "audience"), WORDS),
    "severity": st.sampled_from(["Extreme", "Severe", "Moderate", "Minor"]) | WORDS,
    "effective": TIMES.map(datetime.isoformat),
    "headline": WORDS | st.sampled_from(["N3", "M3", "L3e"]).map("Transport accident-eCall-class{}".format),
    "circle": st.builds("{} {}".format, PAIRS | st.just("45.75,21.25"), st.integers(1, 9)),
}  # fmt: skip
OF_PARAMETERS = {
    "VIN": VINS, "VEH_PASS_NUM": st.integers(0, 254).map(str) | st.just("two, trapped"), "VEH_ACTIVATION": st.just("FALSE"),
    "VEH_DIRECTION": st.integers(0, 179).map(str), "VEH_TRUST_POS": st.just("FALSE"),
    "VEH_PROP_STORAGE": st.sampled_from(["dieselTank", "hydrogenStorage", "steam"]), "REC_LOC_N1": PAIRS, "REC_LOC_N2": PAIRS,
    "TPS_ECALL_UID": VINS.map("{}1773473213".format), "TPS_ECALL_SID": st.integers(2, 9999).map("DEM{:04}".format),
    "TPSP_CALLBACK_NUM": NUMBERS, "VEH_PHONE_NUM": NUMBERS, "OPT_DATA": WORDS, "ADDITIONAL_DATA": WORDS, "UNHEARD_OF": WORDS,
}  # fmt: skip
OF_MSD = {
    "test": st.just(True), "time": TIMES, "vin": VINS, "vehicle_class": st.sampled_from(VEHICLE_CLASSES[1:]),
    "propulsion": st.sampled_from(PROPULSION).map(lambda fuel: (fuel,)), "automatic": st.just(False),
    "occupants": st.integers(3, 254), "position": POINTS.filter(lambda point: point != Point(45.75, 21.25)),
    "position_trusted": st.just(False), "heading_deg": st.integers(46, 179).map(lambda steps: 2 * steps),
    "trail": st.integers(1, 9).map(lambda n: (Point(45.75 + n / 1000, 21.25),) * 2),
    "additional_data": st.binary(min_size=1, max_size=9).map(lambda data: AdditionalData("1.2", data.hex().upper())),
}  # fmt: skip


def changes(first, second):
    """The names of the changes, or None if the second event opens a case of its own."""
    case = track(Arrival("opel", NOW, read_event(first)), [], new_case_id=1, seq=1).case
    result = track(Arrival("opel", NOW, read_event(second)), [case], new_case_id=2, seq=2)
    return None if result.opened else [change.field for change in result.changes]


def is_reported(first, second):
    return changes(first, second) != []


def one_of(strategies):
    return st.one_of([st.tuples(st.just(name), values) for name, values in strategies.items()])


def test_every_value_of_the_profile_is_tried_or_ignored():
    leaves = {
        etree.QName(each).localname for each in etree.fromstring(cap().encode()).iter() if not len(each)
    }
    every = (leaves - {"valueName", "value"}) | set(PARAMETERS) | {f"msd.{name}" for name in Msd.__slots__}
    assert every - {*ELEMENTS, *OF_PARAMETERS, *(f"msd.{name}" for name in OF_MSD)} == IGNORED


def test_a_message_that_says_the_same_changes_nothing():
    same = {"tsd": tsd("<injured>2</injured>"), "ADDITIONAL_DATA": "UN 1203", "VEH_PASS_NUM": "U7843434"}
    assert changes(cap(msd=msd(), **same), cap("1-2", msd=msd(message_id=2), **same)) == []


@settings(max_examples=400)
@given(one_of(ELEMENTS), st.booleans())
def test_an_element(one, with_msd):
    attached = {"msd": msd()} if with_msd else {}
    update = changed(cap("1-2", **attached), **dict([one]))
    assume(update != cap("1-2", **attached))
    assert is_reported(cap(**attached), update)


@settings(max_examples=400)
@given(one_of(OF_PARAMETERS), st.booleans())
def test_a_parameter(one, with_msd):
    assume(PARAMETERS.get(one[0]) != one[1])
    attached = {"msd": msd()} if with_msd else {}
    assert is_reported(cap(**attached), cap("1-2", **attached, **dict([one])))


@settings(max_examples=300)
@given(one_of(OF_MSD), st.booleans(), st.integers(1, 2))
def test_a_value_of_the_msd(one, provider_is_silent, message_id):
    blank = dict.fromkeys(
        ("VEH_PASS_NUM", "VEH_DIRECTION", "VEH_ACTIVATION", "circle") * provider_is_silent, ""
    )
    assert is_reported(
        cap(msd=msd(), **blank), cap("1-2", msd=msd(message_id=message_id, **dict([one])), **blank)
    )


@settings(max_examples=200)
@given(st.integers(1, 400), st.integers(1, 400), st.sampled_from([0, 0, 5000]), st.data())
def test_a_value_of_the_tsd_however_long_and_repetitive(count, names, padding, data):
    def document(odd_one=None):
        root = etree.Element("TSD")
        for index in range(count):
            element, value = (
                etree.SubElement(root, f"f{index % names}"),
                "x" * padding * (index < 20) + str(index),
            )
            value += "!" * (index == odd_one)
            element.set("at", value) if index % 3 == 2 else setattr(element, "text", value)
        return etree.tostring(root)

    listed = changes(cap(tsd=document()), cap("1-2", tsd=document(data.draw(st.integers(0, count - 1)))))
    assert len(listed) == 1 and listed[0].startswith("extra.tsd.")
