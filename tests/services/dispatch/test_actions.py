"""Acknowledging, noting, closing and reopening, through the API."""

import pytest

from ecall_gateway.store import tables
from tests.support.messages import SECOND, bare, cap
from tests.support.outage import copied
from tests.support.processes import eventually


def test_acknowledging_an_update_never_silences_a_later_one(site):
    site.send_all(cap(), cap("1-2", VEH_PASS_NUM="3"))
    seen = site.case()["alert_seq"]
    site.send_all(cap("1-3", VEH_PASS_NUM="4"))
    case = site.api("/cases/1/acknowledge", {"seq": seen}).json()
    assert (case["alerting"], case["acknowledged_by"]) == (True, "desk1")
    assert site.api("/cases/1/acknowledge", {"seq": case["alert_seq"]}).json()["alerting"] is False
    assert site.api("/cases/1/acknowledge", {"seq": seen}).json()["alerting"] is False
    assert [kind for kind, _ in site.changes(3)] == ["case.acknowledged"] * 2


@pytest.mark.parametrize(
    ("action", "body", "status"),
    [
        ("acknowledge", {}, 400),
        ("acknowledge", {"seq": 99}, 400),
        ("acknowledge", {"seq": True}, 400),
        ("notes", {"text": " "}, 400),
        ("notes", {"text": "x" * 4001}, 400),
        ("notes", ["x"], 400),
        ("close", {"seq": 2, "outcome": "lunch"}, 400),
        ("close", {"seq": 1, "outcome": "dispatched"}, 409),
    ],
)
def test_a_wrong_action_changes_nothing(site, action, body, status):
    site.send_all(cap(), cap("1-2"))
    assert site.api(f"/cases/1/{action}", body).status_code == status
    assert (site.case()["alerting"], len(site.changes())) == (True, 2)


def test_an_update_reopens_a_closed_case_and_a_retry_does_not(site):
    site.send_all(cap())
    site.api("/cases/1/notes", {"text": "Echipaj SMURD trimis \0"})
    assert site.api("/cases/1/close", {"seq": 1, "outcome": "dispatched"}).json()["alerting"] is False
    site.send_all(cap())
    assert [case["outcome"] for case in site.cases(status="closed")] == ["dispatched"]
    site.send_all(cap("1-2"))
    case = site.case()
    assert (case["status"], case["alerting"], case["outcome"]) == ("open", True, None)
    assert [action["text"][:7] for action in case["actions"]] == ["Echipaj", "dispatc"]


def test_a_dispatcher_can_reopen(site):
    site.send_all(cap())
    site.api("/cases/1/close", {"seq": 1, "outcome": "other"})
    assert site.api("/cases/1/reopen", {}).json()["status"] == "open"
    assert site.changes(1) == [("case.closed", 1), ("case.reopened", 1)]


def test_the_last_case_of_a_crash_is_not_closed_as_a_duplicate_unawares(make_site):
    site = make_site(language="en")
    site.send_all(cap(), cap("2-1", **SECOND))
    desk = site.enter()

    def close(number, **more):
        return desk.submit(f"/console/cases/{number}/close", seq=number, outcome="duplicate", **more)

    assert "DEM0001 Open" in desk.page("/console/cases/2").get_element_by_id("nearby").text_content()
    assert not desk.page("/console/cases/2").xpath("//*[@name='even_if_last']")
    assert [close(1).status_code, close(2).status_code] == [303, 409]
    assert (
        site.api("/cases/2/close", {"seq": 2, "outcome": "duplicate", "unless_last": True}).status_code == 409
    )
    sheet = desk.page("/console/cases/2")
    assert "Closed: Same as another case" in sheet.get_element_by_id("nearby").text_content()
    assert sheet.xpath("//*[@name='even_if_last']") and site.case(2)["last_of_crash"]
    assert close(2, even_if_last="on").status_code == 303


def test_a_crash_far_away_under_the_same_seq_no_covers_nothing_but_a_handled_one_nearby_does(site):
    site.send_all(cap(), cap(**SECOND, circle="47,27 0"))
    assert site.case()["last_of_crash"]
    site.send_all(cap("3-1"))
    site.api("/cases/3/close", {"seq": 3, "outcome": "dispatched"})
    assert not site.case()["last_of_crash"]


def test_a_case_in_doubt_or_one_closed_as_a_test_covers_no_crash(site):
    site.send_all(cap(), cap(**SECOND, circle="47,27 0"), bare("1-2"), cap("3-1"))
    site.api("/cases/4/close", {"seq": 4, "outcome": "test"})
    assert [site.case(number)["last_of_crash"] for number in (1, 3)] == [True, False]


@pytest.mark.parametrize("is_down", [False, True])
def test_an_action_that_is_sent_again_under_its_id_is_done_once(site, outage, is_down):
    site.send_all(cap())
    assert site.bearer and copied(site)
    outage.on = is_down
    for action_id in ("one", "one", "two"):
        assert site.api("/cases/1/notes", {"text": "Same words", "action_id": action_id}).ok
    assert [each["action_id"] for each in site.case()["actions"]] == ["one", "two"]
    outage.on = False
    eventually(lambda: not site.gateway.lifeline.queue.actions.ids())
    assert [row.action_id for row in site.rows(tables.actions)] == ["one", "two"]
    assert site.api("/cases/1/notes", {"text": "x", "action_id": "ș"}).status_code == 400


def test_a_late_repeat_of_a_closing_does_not_undo_the_reopening(site):
    site.send_all(cap())
    closing = {"seq": 1, "outcome": "other", "action_id": "c1"}
    assert site.api("/cases/1/close", closing).ok and site.api("/cases/1/reopen", {}).ok
    assert site.api("/cases/1/close", closing).json()["status"] == "open"


def test_a_desk_cannot_close_over_an_unread_update_and_no_sheet_claims_that_it_was_read(make_site):
    site = make_site(language="en").enter()
    site.send_all(cap(), cap("1-2", VEH_PASS_NUM="4"))
    refusal = site.submit("/console/cases/1/close", seq=2, outcome="other")
    assert refusal.status_code == 409 and "Acknowledge the update" in refusal.text
    assert site.api("/cases/1/close", {"seq": 2, "outcome": "other"}).json()["status"] == "closed"
    assert not site.page("/console/cases/1").xpath("//*[@id='acknowledged']")
