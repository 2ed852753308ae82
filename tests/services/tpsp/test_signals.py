"""Heartbeats, and CAP's Ack and Error."""

import pytest

from ecall_gateway.formats.cap import read_event
from ecall_gateway.store import tables
from tests.support.messages import answer, bare, cap, changed, heartbeat
from tests.support.outage import copied
from tests.support.processes import eventually
from tests.support.site import PASSWORD


@pytest.fixture
def site(make_site):
    return make_site(language="en")


def events_in_journal(site):
    return [row for row in site.rows(tables.journal) if row.operation == "SendData"]


@pytest.mark.parametrize(
    "alert, is_heartbeat",
    [
        (heartbeat(), True),
        (heartbeat().replace("<identifier>beat</identifier>", ""), True),
        (changed(cap(status="System"), code="Heartbeat"), True),
        (cap(status="System"), False),
        (changed(cap(), code="heartbeat"), False),
        (changed(cap(status="Test"), code="heartbeat"), False),
        (changed(bare("1-1", "Alert"), code="heartbeat"), False),
        (heartbeat().replace("<scope>", "<status>Actual</status><scope>"), False),
    ],
)
def test_what_is_a_heartbeat(alert, is_heartbeat):
    event = read_event(alert)
    assert event.is_about_a_crash != is_heartbeat and bool(event.findings) != is_heartbeat


@pytest.mark.parametrize("status", ["Exercise", "System", "Draft"])
def test_the_statuses_of_the_guide_are_in_the_list(status):
    event = read_event(cap(status=status))
    assert event.test and "value_not_in_list" not in [each.code for each in event.findings]


def test_a_day_of_heartbeats_leaves_nothing(site):
    site.send_all(cap())
    assert site.api("/cases/1/acknowledge", {"seq": 1}).ok
    before = site.dump(tables.journal, tables.cases, tables.changes)
    for minute in range(24 * 60):
        sent = site.send(heartbeat(f"beat-{minute}", "TPSP_DEMO,1-1,2026-03-14T09:26:55+02:00"))
        told = {name: value for name, value in sent.headers.items() if name.startswith("X-ECall")}
        assert sent.accepted and told == {"X-ECall-Outcome": "heartbeat"}
    assert site.dump(tables.journal, tables.cases, tables.changes) == before
    assert not site.send(heartbeat(), "no token").accepted


def test_a_crash_beside_a_heartbeat_or_an_ack_is_filed(site):
    site.send_all(heartbeat() + cap("1-1") + answer("Ack"))
    assert [case["alerting"] for case in site.cases()] == [True]
    assert [each["msg_type"] for each in site.case()["events"]] == ["Alert", "Ack"]
    assert not site.send(heartbeat() + "<alert><info><event>Crash").accepted


@pytest.mark.parametrize("closed", [False, True])
def test_an_ack_is_on_the_timeline_once_and_changes_nothing(site, closed):
    site.send_all(cap())
    site.api("/cases/1/close", {"seq": 1, "outcome": "dispatched"}) if closed else site.api(
        "/cases/1/acknowledge", {"seq": 1}
    )
    before = site.dump(tables.cases)
    site.send_all(*[answer("Ack", note="<b>Primit</b>")] * 2)
    assert site.dump(tables.cases) == before and ("case.answered", 1) in site.changes()
    assert [each["msg_type"] for each in site.case()["events"]] == ["Alert", "Ack"]
    [entry] = site.enter().page("/console/cases/1").xpath("//*[@id='timeline']/li[contains(., 'Ack')]")
    assert "<b>Primit</b>" in entry.text_content()
    assert "answer77" in site.request("GET", entry.xpath(".//a/@href")[0]).text
    assert site.alarms() == []
    site.send_all(cap("1-2", VEH_PASS_NUM="3"))
    case = site.case()
    assert (
        case["alerting"]
        and site.api("/cases/1/acknowledge", {"seq": case["alert_seq"]}).json()["alerting"] is False
    )


def test_an_answer_that_comes_while_a_case_sounds_does_not_hinder_closing_it(site):
    site.send_all(cap(), answer("Ack", to="", identifier="1-2"))
    assert len(site.case()["events"]) == 2
    assert site.api("/cases/1/close", {"seq": 1, "outcome": "dispatched"}).json()["status"] == "closed"


def test_an_answer_without_a_case_of_its_own_account_is_only_journalled(site):
    site.send_all(cap())
    site.add("other", "tpsp")
    assert (
        site.send(answer("Ack"), site.get_acces("other")).accepted
        and site.send(answer("Ack", to="9-1")).accepted
    )
    assert len(site.cases()) == 1 and len(site.case()["events"]) == 1
    assert [(row.outcome, row.case_id) for row in events_in_journal(site)[1:]] == [("stored", None)] * 2


def test_each_error_reaches_the_desks_until_it_is_dealt_with(site):
    site.add("opel", "tpsp", voice_numbers=["+40210000112"])
    site.send_all(cap(), answer("Error", note="Wrong position sent"))
    first = site.alarm("provider_error")
    assert first["grave"] and all(
        each in first["text"] for each in ("Wrong position sent", "1-1", "+40210000112")
    )
    site.send_all(answer("Error", to="9-1", note="Our server is failing", identifier="e2"))
    eventually(lambda: "Our server" in site.alarm("provider_error")["text"])
    listed = site.enter().page("/console/errors?provider=opel").text_content()
    assert "Wrong position sent" in listed and "Our server is failing" in listed and len(site.cases()) == 1
    eventually(lambda: len(site.rows(tables.alarms)) == 2)
    [left] = site.api("/alarms/clear", {"key": first["key"], "mark": first["mark"]}).json()["items"]
    assert "Our server" in left["text"]
    assert site.api("/alarms/clear", {"key": left["key"], "mark": left["mark"]}).json()["items"] == []


def test_an_error_about_a_test_does_not_sound(site):
    site.send_all(changed(answer("Error", note="Drill"), status="Test"))
    assert not site.alarm("provider_error")["grave"]


def test_in_an_outage_an_error_is_heard_and_no_answer_becomes_a_case(site, outage):
    site.send_all(cap())
    assert copied(site).bearer
    outage.on = True
    site.send_all(answer("Error", note="Wrong position sent"), answer("Ack", to="9-1"))
    assert "Wrong position sent" in site.alarm("provider_error")["text"] and site.queued() == []
    assert site.send(heartbeat()).headers["X-ECall-Outcome"] == "heartbeat"
    outage.on = False
    assert [each["msg_type"] for each in site.drained().case()["events"]] == ["Alert", "Error"]
    assert len(site.cases()) == 1 and site.alarm("provider_error")


@pytest.mark.parametrize(
    "alert",
    [
        cap(msg_type="Error"),
        cap(msg_type="Ack"),
        answer("Error").replace("</alert>", "<info><description>Crash at km 74</description></info></alert>"),
        answer("Ack", note="Tanker with UN 1203"),
        answer("Error").replace("<scope>", "<msgType>Alert</msgType><scope>"),
    ],
)
def test_an_answer_with_crash_data_is_a_crash(alert):
    assert read_event(alert).is_about_a_crash


def test_an_error_with_no_note_does_not_hide_an_earlier_note(site):
    site.send_all(answer("Error", note="The driver is trapped"), answer("Error", identifier="e2", note=""))
    eventually(lambda: "2 in all" in site.alarm("provider_error")["text"])
    assert "trapped" in site.alarm("provider_error")["text"]


def test_a_providers_page_does_not_say_that_its_error_was_seen(site):
    site.send_all(cap())
    site.api("/cases/1/acknowledge", {"seq": 1})
    site.send_all(answer("Error", note="The position is wrong"))
    calls = site.request("GET", "/provider?format=json", auth=("opel", PASSWORD)).json()["calls"]
    assert [each["case"]["seen"] for each in calls[:2]] == [None, True]
