"""No handover leaves a case with nobody, or says that a recipient knows what it does not."""

from datetime import timedelta

import pytest

from ecall_gateway.services.dispatch import alarm_rules
from tests.support.centre import crash, sid
from tests.support.messages import cap
from tests.support.webhook import add_recipient


@pytest.fixture
def site(make_site):
    site = make_site(language="en").enter()
    add_recipient(site, "ambulance")
    site.send_all(crash(1))
    assert site.api("/cases/1/acknowledge", {"seq": 1}).ok
    assert site.api("/cases/1/handovers", {"recipient": "ambulance"}).ok
    return site


def answer(site, state, recipient="ambulance"):
    return site.api(
        "/cases/1/handovers/answer", {"recipient": recipient, "state": state, "reason": "No crew"}
    )


def sheet(site):
    return site.page("/console/cases/1")


@pytest.mark.parametrize(
    ("outcome", "another_took_it", "status"),
    [
        ("transferred", False, "open"),
        ("dispatched", False, "open"),
        ("transferred", True, "closed"),
        ("no_emergency", False, "closed"),
    ],
)
def test_a_refusal_reopens_a_case_that_was_closed_because_help_was_coming(
    site, outcome, another_took_it, status
):
    if another_took_it:
        add_recipient(site, "fire")
        assert (
            site.api("/cases/1/handovers", {"recipient": "fire"}).ok and answer(site, "accepted", "fire").ok
        )
    assert answer(site, "accepted").ok and site.api("/cases/1/close", {"seq": 1, "outcome": outcome}).ok
    assert answer(site, "rejected").json()["status"] == status
    assert (("case.reopened", 1) in site.changes()) == (status == "open")


def test_a_desk_is_asked_before_it_closes_a_case_with_a_call_still_to_make(site):
    assert "ambulance" in sheet(site).get_element_by_id("untold").text_content()
    form = {"seq": 1, "outcome": "dispatched"}
    assert site.submit("/console/cases/1/close", **form).status_code == 409
    assert site.submit("/console/cases/1/close", **form, even_if_untold="on").status_code == 303
    site.send_all(crash(1, 2, VEH_PASS_NUM="6"))
    page = sheet(site)
    assert "NOT YET TOLD" in page.get_element_by_id("card-1").text_content()
    assert "ambulance has NOT BEEN TOLD" in page.find_class("pass-on")[0].text_content()


def test_an_update_that_nobody_has_read_cannot_be_marked_as_passed_on(site):
    def usable():
        return sheet(site).xpath("//*[@id='handovers']//button[@name='state'][not(@disabled)]/@value")

    site.send_all(crash(1, 2, VEH_PASS_NUM="6"))
    assert usable() == ["rejected"]
    assert site.api("/cases/1/acknowledge", {"seq": site.case()["alert_seq"]}).ok
    assert usable() == ["delivered", "accepted", "rejected"]


@pytest.mark.parametrize("state", ["accepted", "delivered"])
def test_a_late_click_undoes_no_refusal(site, state):
    assert answer(site, "rejected").ok and answer(site, state).status_code == 409
    assert site.case()["handovers"][0]["state"] == "rejected"


def test_a_corrected_number_reaches_the_cases_already_handed_over(site, cli):
    before = len(site.changes())
    cli("recipient", "edit", "ambulance", "--telephone", "0256 999 999")
    shown = site.page("/console/shift").get_element_by_id("shift-1").text_content()
    assert "0256 999 999" in shown and "0256 000 112" not in shown
    assert site.changes()[before:] == [("handover.updated", 1)]


def test_the_alarm_names_cases_as_their_cards_do_and_a_test_alone_is_not_grave(
    site, make_receiver, monkeypatch
):
    monkeypatch.setattr(alarm_rules, "RECEIPT_WITHIN", timedelta(seconds=0.2))
    (receiver := make_receiver()).add_to(site)
    receiver.gate.clear()
    site.send_all(cap("77-1", status="Test"))
    assert site.api("/cases/2/handovers", {"recipient": "county"}).ok
    alarm = site.alarm("handover_failing")
    assert "(TEST)" in alarm["text"] and not alarm["grave"]
    assert site.api("/cases/1/handovers", {"recipient": "county"}).ok
    assert f"{sid(1)}, " in site.alarm("handover_failing", grave=True)["text"]
    [warning] = sheet(site).xpath("//*[@id='handovers']//*[@data-due]")
    assert "Telephone them" in warning.text_content()
