"""The order in which kept actions reach the database, whichever of its writers is quicker."""

from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta

import pytest
import sqlalchemy as sa
import time_machine

from ecall_gateway.domain import clock
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.runtime.lifeline.projection import Projection
from ecall_gateway.services.dispatch import catching_up
from ecall_gateway.store import tables
from ecall_gateway.store.local.spool import Spool
from tests.support.messages import SECOND, cap, with_blocks
from tests.support.outage import copied
from tests.support.processes import eventually


@pytest.fixture
def site(outage, make_site, monkeypatch):
    """Actions are stored only when a test says so."""
    monkeypatch.setattr(catching_up, "start_catching_up", lambda _gateway: None)
    made = make_site()
    assert made.token and made.bearer
    yield made
    outage.on = False


def received(event, edge="edge1"):
    return Receipt("SendData", Outcome.STORED, edge, "opel", body=event.encode())


def store(site, receipt):
    site.gateway.recorder.record(*site.gateway.handlers["SendData"].read(receipt))


@contextmanager
def on_a_cut_off_edge(site, event):
    """Gives the queued id of its case."""
    spool = site.gateway.spool
    while True:
        with spool.draining() as ours:
            if ours:
                spool.add(received(event))
                yield site.queued()[0]["queued_id"]
                return


@contextmanager
def in_an_outage(site, outage):
    failover = copied(site).gateway.lifeline.failover
    outage.on = True
    yield
    outage.on = False
    eventually(lambda: site.gateway.takes_writes() and failover.answering)


def call_in_an_outage(site, outage, **told):
    with in_an_outage(site, outage):
        return f"/calls/{site.api('/calls', {'caller': '0721000001', **told}).json()['id']}"


def matched_late(site):
    return [case_id for kind, case_id in caught_up(site).changes() if kind == "call.matched"]


def assert_timeline(site, *newest_first):
    steps = [step.text_content() for step in site.page("/console/cases/1").get_element_by_id("timeline")]
    assert all(text in step for text, step in zip(newest_first, steps, strict=True)), steps


def caught_up(site):
    catching_up.catch_up(site.drained().gateway, {})
    assert not site.gateway.lifeline.queue.actions.ids()
    return site


def test_a_call_is_stored_after_the_queued_event_that_it_found(site, outage):
    with on_a_cut_off_edge(site, cap()):
        call_in_an_outage(site, outage)
        catching_up.catch_up(site.gateway, {})
    assert caught_up(site).changes() == [("case.opened", 1), ("call.received", None)]


@pytest.mark.parametrize("call_first", [True, False])
def test_data_that_came_after_a_kept_call_is_matched_to_it_once(site, outage, call_first):
    call_in_an_outage(site, outage)
    with on_a_cut_off_edge(site, cap()):
        if call_first:
            catching_up.catch_up(site.gateway, {})
    assert matched_late(site) == [1]


def test_an_update_that_names_the_caller_of_a_kept_call_is_matched_to_it(site, outage):
    site.send_all(cap(VEH_PHONE_NUM=""))
    call_in_an_outage(site, outage)
    site.send_all(cap("1-2"))
    assert matched_late(site) == [1]


def test_an_event_that_the_console_had_not_seen_is_matched_to_a_later_call(site, outage):
    earlier = received(cap())
    call_in_an_outage(site, outage)
    site.gateway.spool.add(earlier)
    assert matched_late(site) == [1]


def test_a_call_does_not_wait_for_a_case_that_only_shares_its_line(site, outage):
    site.send_all(cap())
    with on_a_cut_off_edge(site, cap("2-1", **SECOND)):
        call_in_an_outage(site, outage, caller="0210000112", sid="DEM0001")
        catching_up.catch_up(site.gateway, {})
        assert site.changes() == [("case.opened", 1), ("call.received", None)]


@pytest.mark.parametrize("is_earlier", [True, False])
def test_actions_follow_an_event_that_also_came_by_another_way(site, outage, is_earlier):
    earlier = received(cap(), "edge2")
    with on_a_cut_off_edge(site, cap()) as queued_id:
        call_in_an_outage(site, outage)
        assert site.api(f"/cases/{queued_id}/notes", {"text": "Trapped"}).ok
        store(site, earlier if is_earlier else received(cap(), "edge2"))
        catching_up.catch_up(site.gateway, {})
        assert site.changes() == [("case.opened", 1), ("call.received", None), ("case.noted", 1)]


def test_actions_whose_message_was_lost_find_its_case_and_no_other_providers(site):
    with on_a_cut_off_edge(site, cap()) as queued_id:
        assert site.api(f"/cases/{queued_id}/notes", {"text": "Trapped"}).ok
        site.gateway.spool.move(*site.gateway.spool.ids(), None)
    site.add("other", "tpsp")
    assert site.send(cap(), site.get_acces("other")).accepted
    site.send_all(cap())
    assert caught_up(site).changes() == [("case.opened", 1), ("case.opened", 2), ("case.noted", 2)]


def test_actions_whose_message_was_lost_stay_off_the_same_event_of_yesterday(site):
    with time_machine.travel(clock.now() - timedelta(hours=25)):
        yesterday = received(cap())
    store(site, yesterday)
    with on_a_cut_off_edge(site, cap()) as queued_id:
        assert site.api(f"/cases/{queued_id}/notes", {"text": "Trapped"}).ok
        site.gateway.spool.move(*site.gateway.spool.ids(), None)
    assert caught_up(site).changes() == [("case.opened", 1)]
    [kept] = [row.detail for row in site.rows(tables.audit) if row.action == "case.not_found"]
    assert "Trapped" in kept


def test_an_action_stays_with_its_vehicle_when_the_alert_is_sent_again_in_another_order(site):
    vehicles = cap(), cap(**SECOND)
    with on_a_cut_off_edge(site, with_blocks(*vehicles)):
        [queued_id] = [case["queued_id"] for case in site.queued() if case["sid"] == "DEM0001"]
        assert site.api(f"/cases/{queued_id}/notes", {"text": "Trapped"}).ok
        store(site, received(with_blocks(*vehicles[::-1]), "edge2"))
    assert caught_up(site).changes() == [("case.opened", 1), ("case.opened", 2), ("case.noted", 2)]
    assert site.api(f"/cases/{queued_id}").json()["sid"] == site.api("/cases/2").json()["sid"] == "DEM0001"


def test_a_timeline_is_in_the_order_done_whichever_note_is_stored_first(site, outage):
    site.send_all(cap())
    with in_an_outage(site, outage):
        assert site.api("/cases/1/notes", {"text": "Trapped"}).ok
    site.send_all(cap("1-2"))
    assert site.api("/cases/1/notes", {"text": "Freed"}).ok
    site.enter()
    for _ in ("kept", "stored"):
        assert [action["text"] for action in site.case()["actions"]] == ["Trapped", "Freed"]
        assert_timeline(site, "Freed", "1-2", "Trapped", "1-1")
        caught_up(site)


def test_a_timeline_is_in_the_order_received_when_an_update_is_stored_before_its_alert(site):
    with on_a_cut_off_edge(site, cap()) as queued_id:
        assert site.api(f"/cases/{queued_id}/notes", {"text": "Trapped"}).ok
        store(site, received(cap("1-2"), "edge2"))
        assert site.api("/cases/1/acknowledge", {"seq": site.api("/cases/1").json()["alert_seq"]}).ok
    caught_up(site).enter()
    assert_timeline(site, "1-2", "1-2", "Trapped", "1-1")


def test_no_action_overtakes_an_earlier_one_when_their_event_is_stored_in_between(site, monkeypatch):
    queued_events, edge = PendingOverlay.queued_events, on_a_cut_off_edge(site, cap())
    queued_id = edge.__enter__()
    for text in ("Trapped", "Freed"):
        assert site.api(f"/cases/{queued_id}/notes", {"text": text}).ok

    def and_then_the_event_is_stored(*arguments):
        answer = queued_events(*arguments)
        monkeypatch.setattr(PendingOverlay, "queued_events", queued_events)
        edge.__exit__(None, None, None)
        eventually(lambda: site.rows(tables.events))
        return answer

    monkeypatch.setattr(PendingOverlay, "queued_events", and_then_the_event_is_stored)
    catching_up.catch_up(site.gateway, {})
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
        catching_up.catch_up(site.gateway, {})
        assert site.api(call).json()["case_id"] == 1
    assert caught_up(site).api(call).json()["case_id"] == 1
    assert [change for change in site.changes() if change[0] == "call.linked"] == [("call.linked", 1)]
    [shown] = [row.detail for row in site.rows(tables.audit) if row.action == "call.matched"]
    assert str(queued_id) in shown


def test_a_kept_link_shows_under_both_ids_of_its_call(site, outage):
    site.send_all(cap(**SECOND))
    with on_a_cut_off_edge(site, cap()) as queued_id:
        with in_an_outage(site, outage):
            call = f"/calls/{site.api('/calls', {'caller': '0721000002'}).json()['id']}"
            for case_id in (1, queued_id):
                assert site.api(call + "/link", {"case_id": case_id}).ok
        catching_up.catch_up(site.gateway, {})
        assert [site.api(each).json()["case_id"] for each in (call, "/calls/2")] == [queued_id] * 2
        assert site.api("/calls/2/link", {"case_id": 1}).ok
        assert [site.api(each).json()["case_id"] for each in (call, "/calls/2")] == [1, 1]
    assert caught_up(site).api(call).json()["case_id"] == 1


def test_a_link_made_again_in_an_outage_outweighs_another_nodes(site, outage):
    site.send_all(cap(), cap("2-1", **SECOND))
    call = f"/calls/{site.api('/calls', {'caller': '0721000001'}).json()['id']}"
    kept = site.gateway.lifeline.queue.actions
    with in_an_outage(site, outage):
        for case_id in (1, 2):
            assert site.api(call + "/link", {"case_id": case_id}).ok
        on_the_other_node = kept.get(kept.ids()[-1])
        kept.remove(kept.ids()[-1])
        assert site.api(call + "/link", {"case_id": 1}).ok
    kept.add(on_the_other_node)
    assert caught_up(site).api(call).json()["case_id"] == 1


def test_a_link_corrected_in_an_outage_stands_though_the_nodes_clock_is_slow(site, outage):
    site.send_all(cap(), cap("2-1", **SECOND))
    call = f"/calls/{site.api('/calls', {'caller': '0721000001'}).json()['id']}"
    with time_machine.travel(clock.now() + timedelta(seconds=30)):
        assert site.api(call + "/link", {"case_id": 1}).ok
    with in_an_outage(site, outage):
        assert site.api(call + "/link", {"case_id": 2}).json()["case_id"] == 2
    assert caught_up(site).api(call).json()["case_id"] == 2


def test_many_actions_on_one_case_cost_a_desk_no_more_queries_than_one(site, outage):
    site.send_all(cap())
    with in_an_outage(site, outage):
        for number in range(20):
            assert site.api("/cases/1/notes", {"text": f"Note {number}"}).ok
    waiting, counts = site.gateway.lifeline.queue.waiting(), []
    for kept in (dict([*waiting.actions.items()][:1]), waiting.actions):
        with site.gateway.database.read() as connection:
            asked = []
            sa.event.listen(
                connection, "before_cursor_execute", lambda *told, asked=asked: asked.append(told)
            )
            overlay = Projection(None, from_copy=False).overlay(connection, replace(waiting, actions=kept), 0)
        assert len(overlay.actions[1]) == len(kept)
        counts.append(len(asked))
    assert counts[0] == counts[1] > 0


def test_what_is_stored_stays_on_the_screens_of_a_worker_that_still_reads_the_copy(site, outage):
    site.send_all(cap())
    copied(site)
    outage.on = True
    assert site.send(cap("2-1", **SECOND)).accepted
    assert site.api("/cases/1/acknowledge", {"seq": 1}).ok
    assert [case["sid"] for case in site.queued()] == ["DEM0002"]
    # Only the watch still fails, so the queue is stored while the desks read the copy.
    outage.only = "max(events.seq)"
    eventually(lambda: site.gateway.takes_writes() and not site.gateway.spool.ids())
    catching_up.catch_up(site.gateway, {})
    assert not site.gateway.lifeline.queue.waiting().on_screens
    assert [case["sid"] for case in site.queued()] == ["DEM0002"] and not site.case()["alerting"]


@pytest.mark.parametrize("was_kept", [True, False])
@pytest.mark.parametrize("case_is_copied", [True, False])
def test_an_action_that_the_copy_lacks_stays_when_the_database_fails(
    site, outage, monkeypatch, was_kept, case_is_copied
):
    failover, call = site.gateway.lifeline.failover, received(cap())
    if case_is_copied:
        store(site, call)
    copied(site)
    monkeypatch.setattr(failover._copy, "follow", lambda *_: None)
    if not case_is_copied:
        # This stands for an edge's message, which a console node keeps until its copy has it.
        (folder := site.gateway.settings.data_dir / "lifeline" / "edge").mkdir(parents=True)
        store(site, call)
        Spool(folder).add(call)
    with monkeypatch.context() as patch:
        patch.setattr(site.gateway, "write", refuse if was_kept else site.gateway.write)
        assert site.api("/cases/1/acknowledge", {"seq": 1}).ok
        assert site.api("/cases/1/notes", {"text": "Ambulance sent"}).ok
    catching_up.catch_up(site.gateway, {})
    assert not site.gateway.lifeline.queue.actions.ids()
    outage.on = True
    site.alarm("database_down")
    [listed] = site.cases(status="open") or site.queued()
    case = site.api(f"/cases/{listed['id'] or listed['queued_id']}")
    assert not case.json()["alerting"] and case.text.count("Ambulance sent") == 1
    monkeypatch.undo()
    outage.on = False
    eventually(lambda: not [*site.gateway.settings.data_dir.glob("uncopied/*")])


def refuse(_work):
    raise Unavailable("The database is not answering.")
