"""The readers' short paths give what the tolerant ones give, and the ordinary event takes them."""

import copy
from dataclasses import replace
from unittest import mock

from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from ecall_gateway.cli.demo import samples
from ecall_gateway.domain.crash.msd import VEHICLE_CLASSES
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.formats.cap import document, read_event, read_events
from ecall_gateway.formats.msd import asn1, short_path, uper

CAP = "{urn:oasis:names:tc:emergency:cap:1.2}"
CRASHES = [samples.crash(number) for number in range(1, 7)]
BODIES = [
    (version, uper.encode(replace(read_event(crash).facts.msd, version=version))[2:])
    for crash in CRASHES
    for version in (2, 3)
]
NAMES = [
    "info",
    "area",
    "status",
    "parameter",
    "resource",
    "value",
    "valueName",
    "circle",
    "event",
    "geocode",
]


def test_the_ordinary_event_takes_both_short_paths(monkeypatch):
    monkeypatch.setattr(document, "_gather", None)
    assert all(read_event(crash).facts.vin for crash in CRASHES)
    assert all(short_path.decode(version, body) for version, body in BODIES)


@settings(max_examples=1500)
@given(
    st.sampled_from(BODIES),
    st.lists(st.integers(0, 399), max_size=4),
    st.none() | st.integers(0, 50),
    st.binary(max_size=4),
)
def test_an_msd_that_takes_the_short_path_reads_as_asn1tools_reads_it(sample, flipped, cut_at, tail):
    version, body = sample[0], bytearray(sample[1])
    for bit in flipped:
        body[bit // 8 % len(body)] ^= 0x80 >> bit % 8
    body = bytes(body[:cut_at]) + tail
    if (short := short_path.decode(version, body)) is not None:
        # By repr, since the order of the members is relied on, and True must not become 1.
        assert repr(short) == repr(asn1.decode(f"MessageV{version}", body))


def test_so_does_an_msd_with_any_one_bit_flipped():
    taken = 0
    for version, body in BODIES[:4]:
        for bit in range(8 * len(body)):
            flipped = (int.from_bytes(body) ^ 1 << bit).to_bytes(len(body))
            if (short := short_path.decode(version, flipped)) is not None:
                taken += 1
                assert repr(short) == repr(asn1.decode(f"MessageV{version}", flipped))
    assert taken > 800


def test_so_does_each_vehicle_class_and_each_character_of_a_vin():
    msd, characters = read_event(CRASHES[0]).facts.msd, "0123456789ABCDEFGHJKLMNPRSTUVWXYZ" * 2
    for at, name in enumerate(VEHICLE_CLASSES):
        body = uper.encode(replace(msd, version=3, vehicle_class=name, vin=characters[at : at + 17]))[2:]
        assert short_path.decode(3, body) == asn1.decode("MessageV3", body)


@st.composite
def edited_alerts(draw):
    root = etree.fromstring(draw(st.sampled_from(CRASHES)).encode())
    for _ in range(draw(st.integers(0, 3))):
        elements = list(root.iter())
        element, other = draw(st.sampled_from(elements[1:] or elements)), draw(st.sampled_from(elements))
        match draw(st.sampled_from(["remove", "copy", "rename", "text", "add"])):
            case "remove" if element is not root:
                element.getparent().remove(element)
            case "copy":
                other.append(copy.deepcopy(element))
            case "rename":
                element.tag = draw(st.sampled_from([CAP, ""])) + draw(st.sampled_from(NAMES))
            case "text":
                element.text = draw(st.sampled_from(["", " a \n b ", "Test", "VIN=1", "45,25 0"]))
            case "add":
                etree.SubElement(other, CAP + draw(st.sampled_from(NAMES))).text = "Test"
    return etree.tostring(root)


def outcome(alert):
    try:
        return read_events(alert)
    except Unreadable as problem:
        return str(problem)


@settings(max_examples=500)
@given(edited_alerts())
def test_an_alert_reads_the_same_with_the_short_path_and_without(alert):
    with mock.patch.object(document, "_gather_ordinary", return_value=False):
        tolerant = outcome(alert)
    assert outcome(alert) == tolerant
