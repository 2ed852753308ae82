"""The order in which kept deeds reach the database, whichever of its writers is quicker."""

from contextlib import contextmanager

import pytest

from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.services.dispatch import deeds
from ecall_gateway.store import tables
from tests.support.messages import SECOND, cap
from tests.support.processes import eventually


@pytest.fixture
def site(outage, make_site, monkeypatch):
    """Deeds are stored only when a test says so."""
    monkeypatch.setattr(deeds, "start_catching_up", lambda _gateway: None)
    made = make_site()
    assert made.token and made.bearer
    yield made
    outage.on = False


@contextmanager
def on_a_cut_off_edge(site, event):
    """Gives the queued id of its case."""
    spool = site.gateway.spool
    while True:
        with spool.draining() as ours:
            if ours:
                spool.add(Receipt("SendData", Outcome.STORED, "edge1", "opel", body=event.encode()))
                yield site.queued()[0]["queued_id"]
                return


def call_in_an_outage(site, outage):
    outage.on = True
    call = site.api("/calls", {"caller": "0721000001"}).json()
    outage.on = False
    eventually(lambda: site.gateway.takes_writes() and site.gateway.lifeline.standby.answering)
    return f"/calls/{call['id']}"


def caught_up(site):
    deeds._step(site.drained().gateway)
    assert not site.gateway.lifeline.queue.deeds.ids()
    return site


def test_a_call_is_stored_after_the_queued_event_that_it_found(site, outage):
    with on_a_cut_off_edge(site, cap()):
        call_in_an_outage(site, outage)
        deeds._step(site.gateway)
    assert caught_up(site).changes() == [("case.opened", 1), ("call.received", None)]


@pytest.mark.parametrize("call_first", [True, False])
def test_data_that_came_after_a_kept_call_is_matched_to_it_once(site, outage, call_first):
    call_in_an_outage(site, outage)
    with on_a_cut_off_edge(site, cap()):
        if call_first:
            deeds._step(site.gateway)
    assert [change for change in caught_up(site).changes() if change[0] == "call.matched"] == [
        ("call.matched", 1)
    ]


def test_no_deed_overtakes_an_earlier_one_when_their_event_is_stored_in_between(site, monkeypatch):
    is_ready, edge = deeds._is_ready, on_a_cut_off_edge(site, cap())
    queued_id = edge.__enter__()
    for text in ("Trapped", "Freed"):
        assert site.api(f"/cases/{queued_id}/notes", {"text": text}).ok

    def and_then_the_event_is_stored(*arguments):
        answer = is_ready(*arguments)
        monkeypatch.setattr(deeds, "_is_ready", is_ready)
        edge.__exit__(None, None, None)
        eventually(lambda: site.rows(tables.events))
        return answer

    monkeypatch.setattr(deeds, "_is_ready", and_then_the_event_is_stored)
    deeds._step(site.gateway)
    assert [action["text"] for action in caught_up(site).case()["actions"]] == ["Trapped", "Freed"]


@pytest.mark.parametrize("is_kept", [False, True], ids=["stored call", "kept call"])
def test_a_corrected_link_stands_when_the_first_choice_is_stored_after_it(site, outage, is_kept):
    site.send_all(cap(**SECOND))
    with on_a_cut_off_edge(site, cap()) as queued_id:
        call = (
            call_in_an_outage(site, outage)
            if is_kept
            else f"/calls/{site.api('/calls', {'caller': '0721000001'}).json()['id']}"
        )
        assert site.api(call + "/link", {"case_id": queued_id}).json()["case_id"] == queued_id
        assert site.api(call + "/link", {"case_id": 1}).json()["case_id"] == 1
        deeds._step(site.gateway)
        assert site.api(call).json()["case_id"] == 1
    assert caught_up(site).api(call).json()["case_id"] == 1
    assert [change for change in site.changes() if change[0] == "call.linked"] == [("call.linked", 1)]
    [shown] = [row.detail for row in site.rows(tables.audit) if row.action == "call.matched"]
    assert str(queued_id) in shown
