from dataclasses import replace
from datetime import UTC, datetime, timedelta
from unittest.mock import ANY

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecall_gateway.domain.crash.case import Difference
from ecall_gateway.domain.crash.event import Event, Facts
from ecall_gateway.domain.crash.tracking import Arrival, Retry, names_of_case, names_of_event, track
from ecall_gateway.domain.finding import Finding
from ecall_gateway.domain.geometry import Point
from ecall_gateway.formats.cap import read_event
from tests.support.messages import NAMELESS, OTHER, SECOND, VIN, bare, cap, with_blocks
from tests.support.tracked import START, Desk

NOON = datetime(2026, 3, 14, 12, tzinfo=UTC)

FACTS = st.builds(
    Facts,
    vin=st.sampled_from([None, "VIN1"]),
    occupants=st.none() | st.integers(0, 3),
    automatic=st.none() | st.booleans(),
    propulsion=st.sampled_from([(), ("diesel",), ("electric",)]),
    position=st.sampled_from([None, Point(45, 25), Point(46, 26)]),
    heading_deg=st.sampled_from([None, 0, 90]),
    position_trusted=st.none() | st.booleans(),
)


def event(update_no, facts=None, msg_type="Update", variant=0):
    sent = NOON + timedelta(seconds=variant)
    return Event(
        f"7-{update_no}",
        "7",
        update_no,
        f"{update_no}/{variant}",
        facts or Facts(),
        msg_type=msg_type,
        sent=sent,
    )


def run(events, gap=timedelta(seconds=1)):
    cases, seq = {}, 0
    for step, each in enumerate(events):
        result = track(
            Arrival("opel", NOON + step * gap, each), cases.values(), new_case_id=len(cases) + 1, seq=seq + 1
        )
        if not isinstance(result, Retry):
            cases[result.case.id], seq = result.case, seq + 1
    return list(cases.values()), seq


@given(
    st.data(),
    st.lists(
        st.tuples(st.integers(1, 4), FACTS, st.sampled_from(["Update", "Cancel"])), min_size=1, max_size=6
    ),
)
def test_any_order_and_repetition_gives_the_same_case(data, drawn):
    events = [event(*values, variant=index) for index, values in enumerate(drawn)]
    repeated = events + data.draw(st.lists(st.sampled_from(events), max_size=4))
    ([expected], _), ([case], changes) = run(events), run(data.draw(st.permutations(repeated)))
    assert (case.facts, case.update_no, case.knowledge.withdrawn) == (
        expected.facts,
        max(each.update_no for each in events),
        expected.knowledge.withdrawn,
    )
    assert changes == len(events)


def test_a_case_silent_for_a_day_is_not_joined():
    (_, second), _ = run([event(1), event(2)], gap=timedelta(hours=24))
    assert "seq_no_reused" in [finding.code for finding in second.knowledge.findings]


def test_silence_runs_from_the_last_event():
    cases, _ = run([event(1), event(2), event(3)], gap=timedelta(hours=23))
    assert [case.update_no for case in cases] == [3]


def test_the_same_event_a_day_later_is_a_new_emergency():
    assert len(run([event(1), event(1)], gap=timedelta(hours=25))[0]) == 2


ZERO = "0" * 17
SENT, LATER = "2026-03-14T09:26:55+02:00", "2026-03-14T09:50:00+02:00"
FAR = {"circle": "47.16,27.58 0"}
B = {**SECOND, "TPS_ECALL_UID": SECOND["VIN"] + "1773473999", **FAR}


def alert(name, **values):
    return cap(name, msg_type="Alert", **values)


def only(**names):
    return {**NAMELESS, **names}


# The messages, and the case that each must reach.
ROUTES = {
    "a reference crosses SeqNos": ([cap("7-1"), cap("8-2", references="7-1", **NAMELESS), cap("7-2")], [1, 1, 1]),
    "a referenced insert comes late": ([cap("8-2", references="7-1", **NAMELESS), cap("7-1"), bare("7-2")], [1, 1, 1]),
    "UpdateNo 1 of another SeqNo references": ([cap("7-1"), cap("8-1", msg_type="Update", references="7-1", TPS_ECALL_UID=VIN + "1773479999")], [1, 1]),
    "a reference is tested": ([cap("7-1"), cap("8-2", references="7-1", **B), bare("8-3")], [1, 2, 2]),
    "an insert keeps its own SeqNo": ([cap("8-1", references="7-1"), bare("8-2")], [1, 1]),
    "a reference beats the closer fit": ([cap("7-1"), cap("8-1", TPS_ECALL_SID="DEM0009"), cap("8-2", references="7-1", TPS_ECALL_SID="DEM0009")], [1, 2, 1]),
    "proof beats a reference to a reused name": ([cap("7-1", **NAMELESS), bare("7-2"), cap("7-1", **B), cap("7-3", references="7-2", **B)], [1, 1, 2, 2]),
    "a reference's time decides": ([cap("7-1"), cap("7-1", sent=LATER, **B), bare("7-2", references=f"X,7-1,{SENT}")], [1, 2, 1]),
    "a reference's time beats the place": ([cap("7-1"), cap("7-1", sent=LATER, **B), cap("7-2", references=f"X,7-1,{SENT}", **only(TPS_ECALL_SID="", **FAR))], [1, 2, 1]),
    "the most agreement, not the newest": ([cap("7-1"), cap("7-1", TPS_ECALL_UID=VIN + "1773479999"), cap("7-2")], [1, 2, 1]),
    "of one vehicle's two calls, the newer": ([cap("7-1"), cap("7-1", TPS_ECALL_UID=VIN + "1773479999"), cap("7-2", TPS_ECALL_UID="")], [1, 2, 2]),
    "a number that two vehicles share": ([cap("7-1"), cap("7-1", **OTHER), cap("7-2", **only(VEH_PHONE_NUM="+40721000001"))], [1, 2, 3]),
    "the place breaks a tie": ([cap("7-1"), cap("7-1", **B), cap("7-2", **NAMELESS)], [1, 2, 1]),
    "two nameless inserts": ([cap("7-1", **NAMELESS), cap("7-1", **only(**FAR)), bare("7-2")], [1, 2, 3]),
    "a nameless correction": ([cap("7-1", **NAMELESS), cap("7-1", **only(VEH_PASS_NUM="3"))], [1, 1]),
    "nameless inserts of a counter": ([alert("E-1001", **NAMELESS), alert("E-1002", **NAMELESS)], [1, 2]),
    "one vehicle's second insert of a counter": ([alert("E-1001"), alert("E-1002", TPS_ECALL_UID=VIN + "1773479999")], [1, 1]),
    "a second UID without the VIN": ([alert("E-1001"), alert("E-1002", VIN="", TPS_ECALL_UID=VIN + "1773479999")], [1, 2]),
    "an update with another UID and its SID": ([cap("7-1", VIN=""), cap("7-2", VIN="", TPS_ECALL_UID=VIN + "1773479999"), cap("7-1", VIN="", OPT_DATA="x")], [1, 1, 1]),
    "another UID and nothing else": ([cap("7-1"), cap("7-2", **only(TPS_ECALL_UID=ZERO + "1773479999"))], [1, 2]),
    "a Cancel overtakes its insert": ([alert("E-1002", **B), bare("E-1003", references="E-1001"), alert("E-1001")], [1, 2, 2]),
    "so it does early in a counter": ([alert("E-2", **B), bare("E-4", references="E-3")], [1, 2]),
    "two Cancels overtake their inserts": ([bare("E-100", references="E-98"), bare("E-101", references="E-99")], [1, 2]),
    "it awaits only the insert that it names": ([bare("E-1003", references="E-1001"), alert("E-1002", **B)], [1, 2]),
    "an insert does not follow its update": ([bare("E-1003"), alert("E-1004")], [1, 2]),
    "an insert precedes its update": ([bare("E-1003"), alert("E-1002")], [1, 1]),
    "a session with gaps": ([bare("7-5", references="7-4"), bare("7-3", references="7-2"), cap("7-1"), bare("7-9", references="7-8")], [1, 1, 1, 1]),
    "a Cancel under its insert's name comes first": ([bare("7-1", references="7-1"), cap("7-1"), cap("7-1", **only(**FAR))], [1, 1, 2]),
    "a reference's time decides between equal proofs": ([cap("7-1"), cap("7-1", sent=LATER, **OTHER), cap("7-2", references=f"X,7-1,{SENT}", **only(TPS_ECALL_SID="DEM0001"))], [1, 2, 1]),
    "an Update is no second insert": ([cap("7-1", **NAMELESS), cap("7-1", msg_type="Update", **only(**FAR))], [1, 1]),
    "an update's UID is not its insert's": ([cap("7-2", TPS_ECALL_UID=VIN + "1773479999"), cap("7-1")], [1, 1]),
    "it awaits only the insert that it names, early in a counter": ([bare("E-3", references="E-1"), alert("E-2", **B)], [1, 2]),
    "an unnumbered insert after its update": ([cap("c", references="b", **only(TPS_ECALL_UID=ZERO + "1773473213")), alert("a", **only(TPS_ECALL_UID=ZERO + "1773473213"))], [1, 1]),
    "a case in doubt is a rival": ([cap("7-1"), bare("7-2"), cap("7-1", **B), bare("7-2", references="7-1"), bare("7-3", references="7-2")], [1, 1, 2, 3, 4]),
    "one vehicle's second crash, elsewhere": ([alert("E-1001"), alert("E-1002", TPS_ECALL_UID=VIN + "1773479999", **FAR)], [1, 2]),
    "elsewhere, with another SID": ([alert("E-1001"), alert("E-1002", TPS_ECALL_SID="DEM0002", **FAR)], [1, 2]),
    "elsewhere, at another time": ([alert("E-1001"), alert("E-1002", effective=LATER, **FAR)], [1, 2]),
    "a second insert corrects the place": ([cap("7-1"), cap("7-1", TPS_ECALL_SID="", **FAR), cap("7-1", VIN="")], [1, 1, 1]),
    "a new call after a Cancel": ([cap("7-1"), bare("7-2"), cap("7-1", TPS_ECALL_UID="", TPS_ECALL_SID="DEM0002")], [1, 1, 2]),
    "another SID nearby, later in a counter": ([alert("E-1001"), alert("E-1002", TPS_ECALL_SID="DEM0002")], [1, 1]),
    "a provider's fixed number": ([alert(f"E-100{n}", **only(VEH_PHONE_NUM="+40721000001", circle=f"4{n},25 0")) for n in (5, 6)], [1, 2]),
    "a provider's fixed SID": ([cap(**only(TPS_ECALL_SID="DEM0001", VEH_PHONE_NUM=f"+4072100000{n}", circle=f"4{n},25 0")) for n in (5, 6)], [1, 2]),
    "a day's counter, and an update far away": ([cap("D-1"), cap("D-3", references="D-2", **only(**FAR)), alert("D-2", **B)], [1, 2, 2]),
    "two vehicles under one SID": ([with_blocks(*(cap(**only(TPS_ECALL_SID="DEM0001", VEH_PHONE_NUM=f"+4072100000{n}")) for n in (1, 2)))], [1, 2]),
    "one of two vehicles has a new number": ([with_blocks(cap(), cap(**B)), with_blocks(cap("1-2", VEH_PHONE_NUM="+40721000009"), cap(**B))], [1, 2, 1, 2]),
    "a nameless block elsewhere": ([with_blocks(cap(**NAMELESS), cap(**B))], [1, 2]),
    "one VIN in two places": ([with_blocks(cap(), cap(**FAR))], [1]),
    "a missing link": ([cap("c", references="a b", **NAMELESS), cap("b", **NAMELESS), cap("d", references="b", **NAMELESS)], [1, 1, 1]),
    "by the UID": ([alert("a"), cap("b", **only(TPS_ECALL_UID=VIN + "1773473213"))], [1, 1]),
    "by the UID, with a reference to something else": ([alert("a", **only(TPS_ECALL_UID=ZERO + "1773473213")), cap("b", references="z", **only(TPS_ECALL_UID=ZERO + "1773473213"))], [1, 2]),
    "by the SID": ([cap("b", **only(TPS_ECALL_SID="DEM0001")), alert("a"), cap("c", **only(TPS_ECALL_SID="DEM0001"))], [1, 1, 1]),
    "an SID comes round again": ([alert("a"), alert("b", **only(TPS_ECALL_SID="DEM0001")), cap("c", TPS_ECALL_UID=VIN + "1773479999", VEH_PHONE_NUM="", TPS_ECALL_SID="DEM0001")], [1, 2, 2]),
    "a case in doubt gathers nothing unproven": ([cap("7-1"), cap("7-1", **B), bare("7-2"), bare("7-3", references="7-2"), cap("7-1", **NAMELESS, circle="44,24 0")], [1, 2, 3, 4, 5]),
    "a retry finds its case under another SeqNo": ([cap("b", references="a x-2", **NAMELESS), cap("x-2", **NAMELESS), cap("x-2", **NAMELESS)], [1, 1, 1]),
}  # fmt: skip


@pytest.mark.parametrize("name", ROUTES)
def test_which_case(name):
    messages, case_id_of_event = ROUTES[name]
    desk = Desk(*messages)
    assert desk.case_id_of_event == case_id_of_event
    stored = desk.stored
    assert (desk.take(*messages).case_id_of_event, desk.stored) == (case_id_of_event * 2, stored)


@pytest.mark.parametrize(
    ("messages", "reason"),
    [
        ([cap(), cap(**B)], "the VINs differ"),
        ([cap(), cap(TPS_ECALL_UID=VIN + "1773479999")], "this insert has another TPS_ECALL_UID"),
        ([cap(), cap(**only(**FAR))], "this is another insert, at another place"),
        ([cap(), cap(TPS_ECALL_SID="DEM0002")], "this insert has another SID"),
        ([alert("E-8"), alert("E-9", VIN="", TPS_ECALL_UID=VIN + "1773479999")], "this insert has another TPS_ECALL_UID"),
        ([cap(), cap(**only(circle=""))], "this is another insert, and nothing shows that it is the same vehicle"),
        ([alert("E-1001"), bare("E-1003", references="E-1002")], "this one references another event"),
        ([cap(), cap("1-2", **only(TPS_ECALL_UID=ZERO + "1773479999"))], "the TPS_ECALL_UIDs differ, and nothing else names the vehicle"),
    ],
    ids=range(8),
)  # fmt: skip
def test_a_separated_case_says_why_and_both_point_at_each_other(messages, reason):
    desk = Desk(*messages)
    assert desk.findings["seq_no_reused", "identifier"] == f"A new case, apart from case 1: {reason}."
    assert [(case.knowledge.apart_from, case.knowledge.in_doubt) for case in desk.cases] == [
        ((2,), False),
        ((1,), False),
    ]
    assert (desk.last.opened, desk.last.changes, desk.cases[0].alert_seq) == (True, (), 1)


def test_a_case_in_doubt_names_only_its_rivals_and_stays_so():
    desk = Desk(
        cap(),
        cap(**OTHER),
        cap(**only(TPS_ECALL_SID="DEM0003")),
        cap("1-2", **only(TPS_ECALL_SID="", VEH_PHONE_NUM="+40721000001")),
    )
    assert (
        desk.findings["case_in_doubt", "identifier"]
        == "It may be about case 1 or 2. Nothing decides it, so it has its own."
    )
    known = desk.take(cap("1-3", references=f"X,1-2,{SENT}", **NAMELESS)).last.case.knowledge
    assert (desk.case_id_of_event[-1], known.in_doubt, known.apart_from) == (4, True, (1, 2))
    assert ": it is not known which crash that one is about." in str(
        Desk(
            cap(), cap(**B), bare("1-2"), cap("1-3", references="1-2", **only(TPS_ECALL_SID="DEM0003"))
        ).findings
    )


def test_a_case_points_at_its_twenty_newest():
    others = (
        alert(f"m{n}", references=f"X,a,{SENT}", **only(TPS_ECALL_SID=f"DEM{n}")) for n in range(1002, 1026)
    )
    assert Desk(alert("a"), *others).cases[0].knowledge.apart_from == tuple(range(6, 26))


def test_the_crashes_of_a_counter_point_at_a_few_only():
    desk = Desk(alert("E-1000", **only(TPS_ECALL_SID="DEM1000")))
    desk.take(*(alert(f"E-{n}", **only(TPS_ECALL_SID=f"DEM{n}", **FAR)) for n in range(1001, 1008)))
    assert desk.cases[-1].knowledge.apart_from == (3, 4, 5, 6, 7) and "case 7" in str(desk.findings)
    desk.take(
        *(
            alert(f"E-{n}", references="E-1000", **only(TPS_ECALL_SID=f"DEM{n}", circle=""))
            for n in range(1008, 1009)
        )
    )
    assert desk.cases[-1].knowledge.apart_from[-1] == 1


@pytest.mark.parametrize(
    ("messages", "findings"),
    [
        ([cap("7-2")], {("update_before_insert", "identifier"): "This update arrived before its insert."}),
        ([bare("a")], {("update_before_insert", "identifier"): "This update arrived before its insert."}),
        ([cap("a")], {("update_before_insert", "identifier"): "This update arrived before its insert."}),
        ([alert("a")], {}),
        ([cap("7-1", msg_type="Update")], {}),
        ([cap("7-1"), cap("7-2")], {}),
        ([cap("7-1"), cap("7-3")], {("update_skipped", "identifier"): "UpdateNo 3 follows 1."}),
        ([cap("7-1"), cap("8-5", references="7-1")], {}),
        ([alert("a"), cap("b")], {}),
        ([cap("7-1"), cap("7-2"), cap("7-02")], {("identifier_repeated", "identifier"): '"7-02" was already received with other content; both are kept.'}),
        ([alert("a"), cap("a")], {("identifier_repeated", "identifier"): '"a" was already received with other content; both are kept.'}),
        ([cap(), cap("1-2", sender="B")], {("sender_changed", "sender"): '"B" differs from "TPSP_DEMO", given for the same case.'}),
        ([cap(), cap("1-2", sender="")], {}),
        ([cap(sender=""), cap("1-2")], {}),
        ([cap(TPS_ECALL_UID="1"), cap("1-2", TPS_ECALL_UID="2")], {("uid_form", "TPS_ECALL_UID"): ANY, ("uid_changed", "TPS_ECALL_UID"): '"2" differs from "1", given for the same case.'}),
        ([cap(TPS_ECALL_UID=ZERO + "1773473213"), cap("1-2")], {}),
    ],
    ids=range(16),
)  # fmt: skip
def test_what_a_cases_history_shows(messages, findings):
    assert Desk(*messages).findings == findings


def test_accounts_and_tests_have_their_own_cases():
    assert Desk(cap(), cap("1-2", status="Test")).take(cap("1-3"), account="bmw").case_id_of_event == [
        1,
        2,
        3,
    ]
    assert not Desk(cap(status="Test")).case.alerting


def test_an_event_reopens_its_case_and_the_wait_runs_from_the_first_unseen():
    desk = Desk(cap())
    first = desk.now
    assert desk.take(cap("1-2"), cap("8-9", references="1-2")).case.alerting_since == first
    closed = {"status": "closed", "closed_at": first, "closed_by": "desk1", "outcome": "other"}
    desk.by_id[1] = replace(desk.case, alerting_since=None, **closed)
    case = desk.take(cap("1-3", VEH_PASS_NUM="4")).case
    assert [getattr(case, name) for name in closed] == ["open", None, None, None]
    assert (case.opened_at, case.updated_at, case.alerting_since) == (first, desk.now, desk.now)
    assert (case.alert_seq, case.update_no, desk.last.opened) == (4, 3, False)
    assert desk.last.changes == (Difference("occupants", 2, 4),)


def test_an_event_from_a_spool_may_be_older_than_its_case_by_less_than_a_day():
    desk = Desk(cap("1-2"))
    opened = desk.now
    case = desk.take(cap(), after=timedelta(hours=-23)).case
    assert (case.opened_at, case.updated_at) == (desk.now, opened)
    assert desk.take(cap("1-3"), after=timedelta(hours=-24)).case_id_of_event == [1, 1, 2]
    assert desk.findings["seq_no_reused", "identifier"].endswith(": that one has been silent for 24 hours.")


def test_two_vehicles_of_one_alert_that_share_a_sid_are_told_apart_by_their_numbers():
    one, other = (cap(VIN="", TPS_ECALL_UID="", VEH_PHONE_NUM=f"+4072100000{n}") for n in (1, 2))
    event = read_event(other.replace("1-1", "1-2").replace(">Alert<", ">Update<"))
    case = Desk(one).case
    for code, opens in (("several_vehicles", True), ("missing_field", False)):
        told = replace(event, findings=(Finding(code, "info", ""),))
        result = track(Arrival("opel", START, told), [case], new_case_id=2, seq=2)
        assert result.opened == opens
        assert not opens or result.event.findings[1].message.endswith(": the vehicles' numbers differ.")


@pytest.mark.parametrize(("circle", "cases"), [("45.95,21.25 0", 1), ("47.75,21.25 0", 2)])
def test_a_nameless_update_with_a_stray_reference_joins_unless_it_is_far_off(circle, cases):
    assert len(Desk(cap(), cap("1-2", references="elsewhere", circle=circle, **NAMELESS)).cases) == cases


def test_the_names_by_which_a_queued_event_finds_its_case():
    case = Desk(cap(), cap("1-2", references="earlier")).case
    assert names_of_case(case) == {"1", "1-1", "1-2", "earlier", case.facts.uid, "DEM0001"}
    assert names_of_event(read_event(cap("1-3", references="x"))) == {"1", "1-3", "x"}
    assert names_of_event(read_event(cap("y"))) == {"y", case.facts.uid, "DEM0001"}


@pytest.mark.parametrize(
    ("account", "call_id", "hours", "joins"),
    [("pbx", "c", 0, True), ("other", "c", 0, False), ("pbx", "d", 0, False), ("pbx", "c", 25, False)],
)
def test_a_later_message_of_a_sip_call_is_a_test_and_has_a_number_as_its_own_call_had(
    account, call_id, hours, joins
):
    invite = Event("c", "c", None, "1", Facts(vehicle_number="+1"), test=True, msg_type="Alert")
    info = Event(
        "i",
        call_id,
        None,
        "2",
        Facts(vehicle_number="+2"),
        msg_type="Update",
        references=(call_id,),
        is_in_dialog=True,
    )
    case = track(Arrival("pbx", START, invite), [], new_case_id=1, seq=1).case
    after = track(Arrival(account, START + timedelta(hours=hours), info), [case], new_case_id=2, seq=2).case
    assert (after.id, after.test, after.facts.vehicle_number) == (
        (1, True, "+1") if joins else (2, False, "+2")
    )


@pytest.mark.parametrize("held_back", [(True, False), (False, True)])
def test_a_case_stays_marked_once_any_of_its_events_was_held_back(held_back):
    cases = []
    for number, held in enumerate(held_back, 1):
        event = replace(read_event(cap(f"1-{number}", status="Test")), held_back=held)
        cases = [track(Arrival("opel", START, event), cases, new_case_id=number, seq=number).case]
    assert (cases[0].id, cases[0].held_back) == (1, True)
