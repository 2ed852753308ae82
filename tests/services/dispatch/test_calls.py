from datetime import timedelta

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.store import tables
from tests.support.centre import crash
from tests.support.messages import SECOND, cap
from tests.support.outage import copied
from tests.support.processes import eventually
from tests.support.sql_console import column, command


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


LINE = "0210000112"


def test_a_sid_with_no_case_matches_nothing_waits_and_joins_its_case_with_its_notes(site):
    site.send_all(cap())
    call = site.api("/calls", {"caller": LINE, "sid": "DEM0003"}).json()
    assert (call["awaiting_data"], call["cases"], call["ambiguous"]) == (True, [], False)
    assert [each["id"] for each in call["other_cases"]] == [1]
    for _ in range(2):
        assert site.api(f"/calls/{call['id']}/notes", {"text": "Two hurt", "action_id": "n1"}).ok
    site.send_all(cap("2-1", **SECOND))
    assert ("call.matched", 2) not in site.changes() and counted(site) == (1, 0, 0)
    site.send_all(crash(3))
    eventually(lambda: site.api(f"/calls/{call['id']}").json()["case_id"] == 3)
    done = [(each["kind"], each["actor"], each["text"]) for each in site.case(3)["actions"]]
    assert done == [("case.noted", "desk1", "Two hurt"), ("call.linked", "auto:sid", "+40210000112")]
    assert counted(site) == (1, 1, 0)


def counted(site):
    answer = site.request("GET", "/api/v1/statistics", headers=site.bearer_of("root", "admin"))
    return tuple(answer.json()["calls"].values())


def test_a_sql_console_ends_a_waiting_call(site):
    call_id = command(site, "call", caller=LINE, sid="DEM0003")["call_id"]
    assert [bool(each) for each in column(site, "waiting, case_id FROM v_calls")] == [True, False]
    assert command(site, "end", call_id=call_id, outcome="dispatched")["state"] == "done"
    assert command(site, "end", call_id=call_id, outcome="other")["state"] == "refused"
    assert column(site, "outcome FROM v_calls") == ["dispatched"]


@pytest.mark.parametrize(("hours", "listed_in"), [(2, "cases"), (25, "other_cases")])
def test_a_silent_open_case_is_found_by_its_sid_but_after_a_day_only_as_a_hint(
    site, monkeypatch, hours, listed_in
):
    site.send_all(cap())
    later = clock.now() + timedelta(hours=hours)
    monkeypatch.setattr(clock, "now", lambda: later)
    call = site.api("/calls", {"sid": "DEM0001"}).json()
    assert ([case["id"] for case in call[listed_in]], call["awaiting_data"]) == ([1], hours > 24)


def test_erasure_takes_a_number_out_of_a_waiting_calls_notes(site, cli):
    call = site.api("/calls", {"caller": LINE, "sid": "DEM0003"}).json()
    assert site.api(f"/calls/{call['id']}/notes", {"text": "A witness: 0733 000 777"}).ok
    cli("person", "erase", "+40733000777", "--yes")
    assert [each["text"] for each in site.api(f"/calls/{call['id']}").json()["notes"]] == [
        "A witness: [erased]"
    ]


def test_help_that_was_sent_by_voice_is_on_the_case_when_its_data_comes(make_site):
    site = make_site(language="en").enter()
    first, second = (site.api("/calls", {"caller": LINE, "sid": "DEM0003"}).json()["id"] for _ in range(2))
    assert site.api(f"/calls/{first}/notes", {"text": "Two hurt"}).ok
    assert site.api(f"/calls/{first}/end", {"outcome": "dispatched"}).ok
    other_desk = site.page(f"/console/calls/{second}").get_element_by_id("same-sid").text_content()
    assert "Two hurt" in other_desk and "Help dispatched" in other_desk
    site.send_all(crash(3))
    assert eventually(lambda: site.case()["dispatched"])["actor"] == "desk1"
    assert "HELP WAS SENT" in site.page("/console").get_element_by_id("card-1").text_content()
    assert "Two hurt" in [each["text"] for each in site.case()["actions"]]


def test_a_typed_sid_that_is_an_older_crashs_moves_no_note_until_it_is_confirmed(site):
    site.send_all(crash(9))
    call = site.api("/calls", {"caller": LINE}).json()["id"]
    assert site.api(f"/calls/{call}/notes", {"text": "A child"}).ok
    assert site.api(f"/calls/{call}/sid", {"sid": "DEM0009"}).ok
    # By the time that another call has joined its case, this one has been looked at too.
    site.api("/calls", {"sid": "DEM0008"})
    site.send_all(crash(8))
    eventually(lambda: site.case(2)["actions"])
    assert (
        site.case()["actions"] == [] and site.api(f"/calls/{call}/sid", {"sid": "DEM0010"}).json()["waiting"]
    )
    site.send_all(crash(10))
    eventually(lambda: "A child" in [each["text"] for each in site.case(3)["actions"]])


def test_an_erased_call_leaves_the_copy_and_is_told_in_the_feed(site, cli, tmp_path):
    site.send_all(cap())
    site.api("/calls", {"caller": "0721000001"})
    assert site.api("/cases/1/close", {"seq": 1, "outcome": "other"}).ok and copied(site)
    cli("person", "erase", "+40721000001", "--yes")
    with copied(site).gateway.lifeline.failover._copy.read() as copy:
        assert copy.execute(tables.calls.select()).all() == []
    assert ("call.erased", None) in site.changes(site.gateway.feed.last_purged())


def test_a_callers_local_part_may_begin_with_zeros(site):
    assert (
        site.api("/calls", {"caller": "tel:004567;phone-context=+40-722"}).json()["caller"] == "+40722004567"
    )
