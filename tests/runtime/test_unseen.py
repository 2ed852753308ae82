"""Whatever an edge has accepted is on the desk, or a grave alarm says that it may not be."""

import time
from dataclasses import replace
from datetime import timedelta

import pytest

from ecall_gateway.clients.edge import EdgeClient
from ecall_gateway.domain import clock
from ecall_gateway.domain.dispatch.alarms import QUIET_WITHOUT_LIFELINE, AlarmInputs
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.node import EdgeReport, Node
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.formats import lifeline
from ecall_gateway.services.dispatch.alarm_rules import raised
from ecall_gateway.store.local import case_copy, spool
from ecall_gateway.store.operations import nodes
from tests.support import sip
from tests.support.centre import crash
from tests.support.outage import copied
from tests.support.processes import eventually
from tests.support.site import PASSWORD

NOW = clock.now()
CONSOLE, EDGE = (Node(role, role, NOW, 0, 0, True, {}) for role in ("console", "edge"))


def ago(seconds):
    return NOW - timedelta(seconds=seconds)


@pytest.mark.parametrize(
    ("heartbeat", "lifeline_answered", "grave"),
    [(3, 3, ["edge_silent"]), (1, 3, []), (3, 1, []), (3, None, []), (7, None, ["edge_silent"])],
)
def test_an_edge_is_missed_soon_when_both_its_heartbeat_and_its_lifeline_stop(
    heartbeat, lifeline_answered, grave
):
    reports = [EdgeReport("http://edge.invalid", ago(lifeline_answered), EDGE)] if lifeline_answered else []
    inputs = AlarmInputs(NOW, True, CONSOLE, [replace(EDGE, seen_at=ago(heartbeat))], reports)
    assert [each.code for each in raised(inputs) if each.grave] == grave


def test_messages_that_an_edge_lists_count_as_unseen_until_they_are_fetched(make_site, monkeypatch):
    receipts = [Receipt("SendData", Outcome.STORED, "", "opel", body=crash(n).encode()) for n in range(25)]
    files, alarms = {each.id: spool.as_file(each) for each in receipts}, []

    def one_at_a_time(_client, _token, wanted, _after_seq, _marks):
        time.sleep(0.2)
        node = replace(EDGE, seen_at=clock.now())
        return lifeline.Answer(
            node=node, writing=False, waiting=[*files], files={n: files[n] for n in wanted[:1]}
        )

    monkeypatch.setattr(EdgeClient, "ask", one_at_a_time)
    site = make_site(edge_urls="http://edge.invalid")
    assert site.bearer and site.token
    eventually(lambda: alarms.extend(site.alarms()) or len(site.queued()) == len(files), 60)
    assert any(each["code"] == "queue_unseen" and each["sounds"] for each in alarms)
    eventually(lambda: not any(each["grave"] for each in site.alarms()))


def test_one_providers_refusals_do_not_crowd_out_anothers_in_an_outage(make_site, outage):
    site = make_site(language="en")
    site.add("volvo", "tpsp")
    other = site.get_acces("volvo")
    assert site.bearer and site.token
    outage.on = True
    site.send("Crash A2 km 74", other)
    for number in range(201):
        site.send(f"Crash {number}")
    site.alarm("events_refused", subject="opel")
    eventually(lambda: "Crash 200" in site.alarm("events_refused", subject="opel")["text"])
    assert any("A2 km 74" in each["text"] for each in site.alarms())


def test_an_ng_ecall_that_could_be_stored_nowhere_sounds(make_site, outage, monkeypatch):
    site = make_site(language="en")
    site.add("proxy", "pbx")
    assert site.bearer

    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(spool, "write_durably", full)
    outage.on = True
    answer = site.request("POST", "/ng-ecall", data=sip.request(), auth=("proxy", PASSWORD))
    assert answer.headers["X-ECall-Outcome"] == "failed"
    assert site.alarm("events_failed")["sounds"]


def test_a_console_that_has_just_started_shows_the_edges_queue_or_admits_it(make_site, monkeypatch):
    receipt = Receipt("SendData", Outcome.STORED, "", "opel", body=crash(1).encode())
    earlier = make_site()
    assert earlier.token and earlier.bearer
    earlier.close()

    def slowly(_client, _token, wanted, _after_seq, _marks):
        time.sleep(0.4)
        files = dict.fromkeys(wanted, spool.as_file(receipt))
        node = replace(EDGE, seen_at=clock.now())
        return lifeline.Answer(node=node, writing=False, waiting=[receipt.id], files=files)

    monkeypatch.setattr(EdgeClient, "ask", slowly)
    site = make_site(edge_urls="http://edge.invalid")
    site.bearer = earlier.bearer
    assert any(each["grave"] for each in site.alarms()) or site.queued()


def test_a_heartbeat_from_the_future_is_not_fresh_until_it_is_seen_to_change(site):
    ahead = replace(EDGE, seen_at=clock.now() + timedelta(minutes=10))
    site.gateway.database.write(lambda connection: nodes.save(connection, ahead))
    [heard] = eventually(site.gateway.monitor.others)
    assert clock.now() - heard.seen_at >= QUIET_WITHOUT_LIFELINE


def test_open_cases_that_the_copy_has_no_room_for_are_admitted(make_site, outage, monkeypatch):
    monkeypatch.setattr(case_copy, "MOST_CASES", 2)
    site = make_site(language="en")
    site.send_all(*map(crash, range(7)))
    assert copied(site).bearer
    site.send_all(crash(7))
    copied(site)
    outage.on = True
    eventually(lambda: "older open case(s) ARE NOT SHOWN" in site.alarm("database_down")["text"])


def queued_at_an_edge(make_site, monkeypatch, files):
    """The edge lists these files, and is silent while there are none."""

    def ask(_client, _token, wanted, _after_seq, _marks):
        if not (held := dict(files)):
            raise Unavailable("no answer")
        node = replace(EDGE, seen_at=clock.now())
        return lifeline.Answer(node=node, writing=False, waiting=[*held], files={n: held[n] for n in wanted})

    monkeypatch.setattr(EdgeClient, "ask", ask)
    site = make_site(edge_urls="http://edge.invalid", language="en")
    assert site.bearer and site.token
    return site


def calls(count):
    return [Receipt("SendData", Outcome.STORED, "", "opel", body=crash(n).encode()) for n in range(count)]


def test_a_file_that_was_fetched_half_written_is_fetched_again(make_site, monkeypatch):
    [call] = calls(1)
    site = queued_at_an_edge(make_site, monkeypatch, files := {call.id: spool.as_file(call)[:200]})
    site.alarm("queue_unseen")
    files[call.id] = spool.as_file(call)
    eventually(lambda: site.queued() and all(each["code"] != "queue_unseen" for each in site.alarms()), 10)


def test_what_another_node_stores_for_a_lost_edge_is_no_longer_called_unsaved(make_site, monkeypatch):
    receipts = calls(3)
    site = queued_at_an_edge(make_site, monkeypatch, files := {r.id: spool.as_file(r) for r in receipts})
    eventually(lambda: site.alarm("queued")["text"].startswith("3 "))
    files.clear()
    site.alarm("lifeline_down")
    for each in receipts[:2]:
        site.gateway.spool.add(each)
    eventually(lambda: site.alarm("queued")["text"].startswith("1 "), 10)
    # The third stays with its edge, which may come back.
    eventually(lambda: [*site.gateway.lifeline.queue.waiting().messages] == [receipts[2].id], 10)
    assert len(site.cases()) == 2


def test_a_message_that_is_stored_while_its_file_stays_is_not_called_unsaved(make_site, monkeypatch):
    receipts = calls(3)
    site = queued_at_an_edge(make_site, monkeypatch, {each.id: spool.as_file(each) for each in receipts})
    eventually(lambda: site.alarm("queued")["text"].startswith("3 "))
    site.gateway.spool.add(receipts[0])
    eventually(lambda: len(site.queued()) == 2 and site.alarm("queued")["text"].startswith("2 "), 10)
