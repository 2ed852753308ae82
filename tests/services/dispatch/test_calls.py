from datetime import timedelta

import pytest

from ecall_gateway.domain import clock
from tests.support.messages import SECOND, cap


def matched(call):
    return [(case["id"], case["matched_by"]) for case in call["cases"]]


@pytest.mark.parametrize(
    ("body", "expected", "ambiguous"),
    [
        ({"caller": "0721 000 001"}, [(1, ["vehicle_number"])], False),
        ({"caller": "anonymous", "sid": "dem 0002"}, [(2, ["sid"])], False),
        (
            {"caller": "0040210000112", "sid": "DEM0001"},
            [(1, ["sid", "callback_number"]), (2, ["callback_number"])],
            False,
        ),
        ({"caller": "0210000112"}, [(2, ["callback_number"]), (1, ["callback_number"])], True),
        ({"caller": "sip:+4989123456@pbx"}, [(2, ["account_number"]), (1, ["account_number"])], True),
        ({"caller": "0799999999"}, [], False),
    ],
)
def test_matching_a_call(site, body, expected, ambiguous):
    site.add("opel", "tpsp", voice_numbers=["0049 89 123456"])
    site.send_all(cap(), cap("2-1", **SECOND))
    call = site.api("/calls", body).json()
    assert (matched(call), call["ambiguous"]) == (expected, ambiguous)


def test_a_real_case_outranks_a_test_on_the_same_line(site):
    site.send_all(cap(), cap("2-1", status="Test", **SECOND))
    call = site.api("/calls", {"caller": "0210000112"}).json()
    assert ([case["id"] for case in call["cases"]], call["ambiguous"]) == ([1, 2], False)


def test_only_recent_cases_match(site, monkeypatch):
    site.send_all(cap())
    later = clock.now() + timedelta(minutes=61)
    monkeypatch.setattr(clock, "now", lambda: later)
    assert site.api("/calls", {"caller": "+40721000001"}).json()["cases"] == []


def test_a_call_before_its_data_is_matched_in_the_feed_and_the_choice_is_recorded(site):
    call = site.api("/calls", {"caller": "0721000002"}).json()
    site.send_all(cap(), cap("2-1", **{**SECOND, "VEH_PHONE_NUM": ""}), cap("2-2", **SECOND))
    assert site.changes(call["id"])[2:] == [("case.updated", 2), ("call.matched", 2)]
    assert matched(site.api(f"/calls/{call['id']}").json()) == [(2, ["vehicle_number"])]
    linked = site.api(f"/calls/{call['id']}/link", {"case_id": 2}).json()
    assert (linked["case_id"], linked["linked_by"]) == (2, "desk1")
