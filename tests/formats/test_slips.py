"""Slips in a provider's polygon or times, which must be neither misread nor passed over in silence."""

from datetime import UTC, datetime

import pytest

from ecall_gateway.domain.crash.event import ServiceArea
from ecall_gateway.services.operations.check import check
from tests.support.messages import cap, msd
from tests.support.needs import INPUTS
from tests.support.sip import request


def read(message):
    found = check(message if isinstance(message, bytes) else message.encode(), ServiceArea())
    return found["event"], {(each["code"], each["field"]) for each in found["findings"]}


def polygon(text):
    return cap(circle="").replace("<circle></circle>", f"<polygon>{text}</polygon>")


@pytest.mark.parametrize(
    "message",
    [
        (INPUTS / "polygon-stray-brackets.xml").read_bytes(),
        polygon("[[44.40,26.00],[44.42,26.00],[44.42,26.03],[44.40,26.03],[44.40,26.00]]"),
        polygon("(44.40, 26.00)(44.42, 26.00)(44.42, 26.03)(44.40, 26.03)"),
        polygon("44.40,26.00 44.42,(26.00 {44.42,26.03 44.40,26.03}} 44.40,26.00"),
    ],
    ids=range(4),
)
def test_brackets_cost_a_polygon_no_corner(message):
    event, findings = read(message)
    assert event["position"] == pytest.approx({"lat": 44.41, "lon": 26.015})
    assert ("invalid_value", "polygon") in findings


@pytest.mark.parametrize(
    ("message", "fields"),
    [
        ((INPUTS / "effective-41-days-before-sent.xml").read_bytes(), {"effective"}),
        (cap(effective="2026-03-14T09:26:53+00:00"), {"effective"}),
        (cap(effective="2006-07-29T09:26:53+02:00"), {"effective"}),
        (cap(effective="", msd=msd(time=datetime(2006, 7, 29, tzinfo=UTC))), {"MSD.timestamp"}),
        (request(more="Date: Sat, 14 Nov 2026 07:27:00 GMT\r\n"), {"MSD.timestamp"}),
        (request(more="Date: Sat, 14 Mar 2026 07:27:00 GMT\r\n"), set()),
        (cap(effective="2026-03-14T09:28:00+02:00"), set()),
        (cap(effective="2026-03-13T23:00:00+02:00"), set()),
    ],
    ids=range(8),
)
def test_a_crash_long_before_its_message_or_after_it_is_a_finding(message, fields):
    event, findings = read(message)
    assert {field for code, field in findings if code == "time_implausible"} == fields
    assert event["occurred_at"]
