"""A damaged MSD gives the right position or none."""

from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from ecall_gateway.domain.crash.msd import PROPULSION, AdditionalData, Msd
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.geometry import Point
from ecall_gateway.formats.msd import read_msd, uper
from tests.support.messages import VIN, msd

HERE = Point(45.75, 21.25)


@st.composite
def msds(draw):
    position = Point(draw(st.floats(35, 70)), draw(st.floats(1, 40)))
    return uper.encode(
        Msd(
            version=draw(st.sampled_from([1, 2, 3])),
            message_id=draw(st.integers(0, 5)),
            time=draw(st.datetimes(datetime(2018, 1, 1), datetime(2040, 1, 1), timezones=st.just(UTC))),  # noqa: DTZ001
            vin=draw(st.sampled_from([None, "UU100000000000000", VIN, "WDB2A3B4C5D678912"])),
            propulsion=tuple(draw(st.sets(st.sampled_from(PROPULSION[:6]), max_size=2))),
            automatic=draw(st.booleans()),
            occupants=draw(st.none() | st.integers(0, 5)),
            position=position,
            position_trusted=draw(st.booleans()),
            heading_deg=draw(st.none() | st.integers(0, 179).map(lambda step: 2 * step)),
            trail=(Point(position.lat + 0.001, position.lon),) * draw(st.integers(0, 2)),
            additional_data=draw(
                st.none() | st.binary(max_size=95).map(lambda b: AdditionalData("1.2", b.hex()))
            ),
        )
    )


def position_of(data):
    with suppress(Unreadable):
        return read_msd(data).position


@seed(1)
@settings(max_examples=150)
@given(msds(), st.sampled_from([1, 2, 3]), st.binary(max_size=4), st.binary(min_size=1, max_size=8))
def test_no_cut_prefix_or_padding_gives_another_position(data, first, prefix, padding):
    position = read_msd(data).position
    for padded in (data.ljust(140, b"\0"), data.ljust(140, b"\xff")):
        assert position_of(padded) == position
    # Without a VIN its start is mostly zeros, and with stray bytes after it that can read as well from elsewhere.
    assert position_of(data + padding) in (position, position if read_msd(data).vin else None)
    damaged = [data[:end] for end in range(min(len(data), 45))] + [data[start:] for start in range(1, 12)]
    damaged += [
        bytes([first, *between]) + data for between in (b"", prefix, [len(data)], bytes(len(padding)))
    ]
    shifted = damaged[-15:]
    damaged += [each + end for each in shifted for end in (bytes(100), b"\r\n", padding)]
    damaged += [each[:end] for each in shifted[-4:] for end in range(28, 42, 2)]
    assert {position_of(each) for each in damaged} <= {position, None}


@pytest.mark.parametrize(
    "shifted",
    [
        pytest.param("01000001180681d34b08a0cb10c14d18720904251be7816bd4582164b43d70", id="prefix and cut"),
        pytest.param("01000001100e8197132606127855d171b49250851ad37aa35454ec3b140a5b", id="valid by chance"),
        pytest.param(
            "01b6c100000000000000000000001060877d90ff2f148fdde90c85114331004000a0".ljust(280, "0"),
            id="front cut and padding",
        ),
        pytest.param(
            "02a6419d01180200000000000000000000000000029ae8ddd8c46a0ddcfc2169ffb7fc1ac74010000d0a",
            id="prefix and line end",
        ),
    ],
)
def test_shifted_bytes_that_happen_to_decode_give_no_position(shifted):
    assert position_of(bytes.fromhex(shifted)) is None


@pytest.mark.parametrize("version", [1, 2, 3])
def test_one_that_is_cut_after_its_position_keeps_what_is_whole(version):
    data = msd(version=version, trail=(Point(45.751, 21.25), Point(45.752, 21.25)), occupants=4)
    whole, readable = read_msd(data), []
    for end in range(20, len(data)):
        with suppress(Unreadable):
            readable.append(read_msd(data[:end], findings := Findings()))
            assert [finding.code for finding in findings] == ["msd_damaged"]
    assert readable[0] == replace(whole, heading_deg=None, trail=(), occupants=None)
    assert all(each.trail == whole.trail[: len(each.trail)] and each.occupants is None for each in readable)
    assert len(readable) == 7 and (readable[-1].heading_deg, readable[-1].trail) == (90, whole.trail)


@pytest.mark.parametrize("size", [88, 89, 90, 95])
def test_a_length_of_over_127_in_one_byte(size):
    data = msd(additional_data=AdditionalData("1.2", "ab" * size))
    assert data[1] == 0x80 and read_msd(data[:1] + data[2:]) == read_msd(data)


def test_a_format_byte_before_an_msd_with_no_vin_is_not_taken_for_version_1():
    found = read_msd(b"\x01" + msd(version=2, vin=None), findings := Findings())
    assert (found.version, found.position) == (2, HERE) and findings[0].code == "msd_damaged"


@pytest.mark.parametrize("fill", [bytes(100), b"\xff" * 100, bytes(4), b"\r\n"], ids=len)
def test_one_that_is_cut_and_then_filled_up_gives_no_other_position(fill):
    data = msd(position=Point(46.54698, 27.21866), trail=(Point(46.547, 27.218),))
    found = {position_of(data[:end] + fill) for end in range(20, len(data))} - {None}
    assert read_msd(data).position in found
    assert all(each.lat == 46.54698 and abs(each.lon - 27.21866) < 0.005 for each in found)


def test_a_sound_one_is_read_though_another_seems_to_begin_within_it():
    found = read_msd("01040c0190072146d321845a4cf5df68b51b6007ce9471bf4c53fd447967f808")
    assert found.vin == "S078LUK8RHTKFPYTB" and found.position


@pytest.mark.parametrize("vin", [VIN, None, "00000000001234567", "WVWZZZ1JZ30000000"])
@pytest.mark.parametrize(
    "unusual", [{"message_id": 17}, {"time": None}, {"time": datetime(2000, 1, 1, tzinfo=UTC)}]
)
def test_padding_does_not_cost_an_unusual_one_its_position(vin, unusual):
    data = msd(version=1, vin=vin, **unusual)
    assert {position_of(data + end) for end in (b"\0", bytes(99), b"\xff" * 99, b"\n", b"\r\n")} == {HERE}


def test_a_wrong_clock_and_loose_framing_lose_no_position():
    old = {"time": datetime(1999, 8, 22, tzinfo=UTC), "vin": "WDB2A3B4C5D678912"}
    second = msd(version=2, **old)
    assert position_of(msd(version=1, **old) + b"\r\n") == HERE
    assert position_of(bytes([2, len(second)]) + second[2:]) == HERE
