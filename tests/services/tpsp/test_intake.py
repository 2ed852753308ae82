"""The rules for cases, from SendData to the API."""

import pytest

from ecall_gateway.services.identity import accounts
from tests.support.messages import OTHER, VIN, cap
from tests.support.site import TESTER


def codes(document):
    return {finding["code"] for finding in document["findings"]} - {"missing_field"}


def test_the_first_event_opens_a_case(site):
    site.send_all(cap("77-1"))
    [case] = site.cases()
    expected = {
        "id": 1, "account": "opel", "seq_no": "77", "update_no": 1, "status": "open", "test": False, "alerting": True,
        "vin": VIN, "position": {"lat": 45.75, "lon": 21.25}, "heading_deg": 90, "msd": None,
        "propulsion": ["gasoline", "electric"], "area": "Timișoara, Calea Lugojului",
    }  # fmt: skip
    assert {name: case[name] for name in expected} == expected
    assert site.changes() == [("case.opened", 1)]


def test_an_update_shows_what_changed_and_a_blank_erases_nothing(site):
    site.send_all(cap(), cap("1-2", VEH_PASS_NUM="4", VEH_PHONE_NUM="", area=""))
    case = site.case()
    assert (case["update_no"], case["occupants"], case["vehicle_number"]) == (2, 4, "+40721000001")
    assert case["events"][1]["changes"] == [{"field": "occupants", "old": 2, "new": 4}]
    assert (site.changes(), codes(case)) == ([("case.opened", 1), ("case.updated", 1)], set())


def test_position_trust_heading_and_trail_move_together(site):
    blank = {"VEH_DIRECTION": "", "VEH_TRUST_POS": "", "REC_LOC_N1": "", "REC_LOC_N2": ""}
    site.send_all(cap(), cap("1-2", circle="", VEH_DIRECTION="10"))
    assert site.case()["heading_deg"] == 90
    site.send_all(cap("1-3", circle="46,25 0", **blank))
    case = site.case()
    assert (case["position"]["lat"], case["heading_deg"], case["position_trusted"], case["trail"]) == (
        46,
        None,
        None,
        [],
    )


@pytest.mark.parametrize(
    ("second", "code"),
    [
        (cap("1-3"), "update_skipped"),
        (cap("1-2", sender="OTHER"), "sender_changed"),
        (cap("1-2", TPS_ECALL_UID=VIN + "1773479999"), "uid_changed"),
        (cap("1-1", VEH_PASS_NUM="3"), "identifier_repeated"),
    ],
    ids=lambda value: value[:20] if len(value) < 30 else "",
)
def test_an_odd_sequel_joins_with_a_finding(site, second, code):
    site.send_all(cap(), second)
    assert (codes(site.case()), site.changes()) == ({code}, [("case.opened", 1), ("case.updated", 1)])


def test_a_correction_under_the_same_identifier_is_shown(site):
    site.send_all(cap(), cap(VEH_PASS_NUM="3"), cap())
    assert (site.case()["occupants"], len(site.case()["events"])) == (3, 2)


def test_a_late_insert_overwrites_nothing_newer(site):
    site.send_all(cap("1-2", VEH_PASS_NUM="4", area=""), cap("1-1"))
    [case] = site.cases()
    assert (case["update_no"], case["occupants"], case["area"]) == (2, 4, "Timișoara, Calea Lugojului")
    assert codes(case) == {"update_before_insert"}


def test_a_retry_is_true_and_silent(site):
    site.send_all(cap())
    retry = site.send(cap(sent="2026-03-14T09:30:00+02:00").replace("><", ">\n  <"))
    assert (retry.accepted, retry.headers["X-ECall-Outcome"]) == (True, "duplicate")
    assert (len(site.case()["events"]), site.changes()) == (1, [("case.opened", 1)])


@pytest.mark.parametrize(
    "second", [cap("1-2", **OTHER), cap("1-1", VIN="", TPS_ECALL_UID=VIN + "1773479999")], ids=["vin", "uid"]
)
def test_a_reused_seq_no_opens_a_new_case(site, second):
    site.send_all(cap(), second)
    assert site.changes() == [("case.opened", 1), ("case.opened", 2)]
    assert "seq_no_reused" in codes(site.case(2))


def test_two_crashes_under_one_seq_no_each_get_their_own_updates(site):
    site.send_all(cap(), cap(**OTHER), cap("1-2", VIN=""), cap("1-2", **OTHER), cap())
    assert site.changes()[2:] == [("case.updated", 1), ("case.updated", 2)]


def test_a_cancel_marks_the_case_and_leaves_it_open(site):
    site.send_all(cap(), cap("1-2", msg_type="Cancel"))
    case = site.case()
    assert (case["withdrawn"], case["status"], case["alerting"]) == (True, "open", True)


def test_other_identifiers_are_grouped_by_references_then_by_uid(site):
    bare = {"TPS_ECALL_UID": "", "VIN": ""}
    site.send_all(
        cap("second", references="TPSP_DEMO,first,2026-03-14T09:26:55+02:00", **bare),
        cap("first", msg_type="Alert"),
        cap("third", references="second", **bare),
        cap("fourth"),
        cap("unrelated", msg_type="Alert", **OTHER),
    )
    assert [case_id for _, case_id in site.changes()] == [1, 1, 1, 1, 2]
    assert "identifier_form" in codes(site.case())


def test_a_test_is_silent_and_never_joins_a_real_case(site):
    site.send_all(cap(status="Test"), cap("1-2"), cap("1-3", status="Test"))
    assert [(c["test"], c["alerting"], c["update_no"]) for c in site.cases()] == [
        (False, True, 2),
        (True, False, 3),
    ]


def test_one_account_cannot_touch_anothers_case(site):
    site.add("bmw", "tpsp")
    site.send_all(cap())
    for event in (cap(), cap("other", references="1-1")):
        assert site.send(event, site.get_acces("bmw")).accepted
    assert site.changes() == [("case.opened", 1), ("case.opened", 2), ("case.updated", 2)]


def test_seq_nos_that_differ_in_case_are_different_cases(site):
    site.send_all(cap("ab-1"), cap("AB-1"))
    assert len(site.cases()) == 2


def test_the_longest_values_are_stored_on_every_engine(site):
    long = "😀ș" * 3000
    site.send_all(
        cap(long + "-1", sender=long, area=long, TPS_ECALL_UID=long, TPS_ECALL_SID=long, VIN="1A" * 16)
    )
    assert site.case()["area"].startswith("😀ș😀ș")


@pytest.mark.parametrize(
    "events",
    [
        [cap(name, msg_type="Alert", VIN="", TPS_ECALL_UID="UNKNOWN") for name in ("a1b2", "c3d4")],
        [
            cap(f"ECALL-100{n}", msg_type="Alert", VIN="", TPS_ECALL_UID="0" * 17 + f"177347321{n}")
            for n in (1, 2)
        ],
        [cap("7-1", VIN=""), cap("7-2", **OTHER), cap("7-1", **OTHER)],
    ],
    ids=["filler uid", "counter", "update first"],
)
def test_two_crashes_without_vins_do_not_merge(site, events):
    site.send_all(*events)
    assert [len(site.case(number)["events"]) for number in (1, 2)] == [1, len(events) - 1]


def test_onboarding_makes_tests_and_says_so_and_an_odd_sender_is_a_finding(site):
    site.add("opel", "tpsp", onboarding=True, senders=["TPSP_OPEL"])
    response = site.send(cap())
    assert response.headers["X-ECall-Mode"].startswith("onboarding")
    assert "sender_unexpected:sender" in response.headers["X-ECall-Findings"]
    accounts.edit(site.gateway, TESTER, "opel", {"onboarding": False})
    site.gateway.partners.fresh()
    assert "X-ECall-Mode" not in site.send(cap()).headers
    assert [(case["test"], case["alerting"]) for case in site.cases()] == [(False, True), (True, False)]
