import csv
import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

import pytest

from ecall_gateway.domain.crash.event import ServiceArea
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.formats.aml import form as forms
from ecall_gateway.services.operations.check import check
from tests.support import needs, sip
from tests.support.sip import form, packed

sms = partial(sip.sms, at=datetime(2026, 3, 14, tzinfo=UTC))
HERE = {"lat": 45.751, "lon": 21.251}
SECOND = 'A"ML=2;en=112;et=1773473213;lo=45.751,21.251,12.5;lt=-9;lc=68;ls=G;lg=ro-RO'


def read(data):
    found = check(data if isinstance(data, bytes) else data.encode(), ServiceArea())
    assert found["kind"] == "aml"
    return found["locations"][0]


def high_bit_first(text):
    bits = "".join(f"{ord(each):07b}" for each in text) + "0" * (-7 * len(text) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


@pytest.mark.parametrize("text", [sms(), SECOND], ids=["1", "2"])
@pytest.mark.parametrize(
    "carry",
    [
        str,
        packed,
        high_bit_first,
        lambda text: packed(text).hex(),
        lambda text: b"\6\5\4#(\0\0" + packed(text),
        lambda text: text.encode("utf-16-be"),
    ],
)
def test_every_packing_of_both_versions(text, carry):
    found = read(carry(text))
    assert (found["centre"], found["confidence"], found["method"], found["findings"]) == (HERE, 68, "gps", [])


def test_version_2_counts_its_time_from_the_call():
    assert read(SECOND)["time"] == "2026-03-14T07:26:44Z"
    with pytest.raises(Unreadable, match="version"):
        read(SECOND.replace("=2", "=3", 1))


@pytest.mark.parametrize(
    "data",
    [
        sms(0, 0),
        sms().replace("pm=G", "pm=N"),
        sms(more="lt=46;"),
        sms(95),
        form(0, 0, 0),
        SECOND.replace("45.751,21.251", "45,751,21,251"),
    ],
)
def test_no_fix_and_a_doubtful_one_are_no_position(data):
    found = read(data)
    assert found["centre"] is None and found["findings"][-1]["code"] == "position_missing"


@pytest.mark.parametrize("whole", [sms().encode(), packed(sms()), SECOND.encode()])
def test_no_cut_gives_another_position(whole):
    for length in range(1, len(whole)):
        with suppress(Unreadable):
            assert read(whole[:length])["centre"] in (None, HERE)


OTHERS = {
    "amllib-data-sms.hex": (37.42175, -122.08461, 20),
    "kannel-data.query": (37.42175, -122.08461, 20),
    "kannel-text.query": (51.53321, -0.12601, 14),
    "amllib-https.form": (55.85732, -4.26325, 10),
    "amllib-https-hmac.form": (0.85732, -4.26325, 10),
    "amllib-v2.txt": (-37.42175, -122.08461, 2000),
}


@needs.samples
def test_the_public_samples_give_their_listed_values():
    folder = needs.SAMPLES / "aml"
    with (folder / "SOURCES.tsv").open() as file:
        listed = {row["file"]: row["expected values"] for row in csv.DictReader(file, delimiter="\t")}
    with pytest.raises(Unreadable, match="8-bit"):
        read((folder / "kannel-data-damaged.query").read_bytes())
    del listed["kannel-data-damaged.query"]
    for name, said in listed.items():
        found, place = (
            read((folder / name).read_bytes()),
            re.search(r"lat (\S[\d.]+); lon (\S+); radius (\d+)", said),
        )
        expected = OTHERS.get(name) or (place and tuple(map(float, place.groups())))
        assert (found["centre"] and (*found["centre"].values(), found["reach_m"])) == expected, name
        if time := re.search(r"time (\d{14})", said):
            assert re.sub(r"\D", "", found["time"]) == time[1]
    assert len(listed) > 20 and forms.is_signed((folder / "amllib-https-hmac.form").read_bytes(), "AML")
