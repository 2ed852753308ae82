"""Acknowledging, noting, closing and reopening, through the API."""

import pytest

from tests.support.messages import cap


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
