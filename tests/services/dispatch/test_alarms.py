"""Each alarm, as the API, the metrics and `doctor` show it."""

import errno
import shutil
from datetime import timedelta
from urllib.parse import quote

import pytest
import time_machine

from ecall_gateway.domain import clock
from ecall_gateway.domain.node import Node
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.services.identity import accounts
from ecall_gateway.store import tables
from ecall_gateway.store.local import spool
from ecall_gateway.store.operations import nodes
from tests.support.certificates import Certificate
from tests.support.messages import cap
from tests.support.processes import eventually
from tests.support.site import TESTER

UNREADABLE = "<report><where>DN1 km 12</where><what>&lt;b&gt;car in a ditch</what></report>"


@pytest.fixture
def site(make_site):
    return make_site(language="en")


def heartbeat(site, name="dmz1-edge-abcd", ago=timedelta(0), spooled=0, stuck=0):
    node = Node(name, "edge", clock.now() - ago, spooled, stuck, True, {})
    site.gateway.database.write(lambda connection: nodes.save(connection, node))


def test_a_refused_message_sounds_until_it_is_silenced_and_stays_until_it_is_dealt_with(site, cli):
    site.add("opel", "tpsp", organisation="Opel Assist", voice_numbers=["+40210000112"])
    assert site.alarms() == [] and not site.send(UNREADABLE).accepted
    alarm = site.alarm("events_refused", sounds=True)
    assert all(
        part in alarm["text"] for part in ("Opel Assist", "+40210000112", "DN1 km 12 <b>car in a ditch")
    )
    assert alarm["text"] in cli("doctor").stdout
    assert (
        'ecall_alarm{code="events_refused",grave="true",subject="opel"} 1'
        in site.request("GET", "/metrics").text
    )

    [silenced] = site.api("/alarms/silence", {"key": alarm["key"]}).json()["items"]
    assert (silenced["sounds"], silenced["silenced_by"], silenced["since"]) == (
        False,
        "desk1",
        alarm["since"],
    )
    site.send(UNREADABLE)
    site.send_all(cap())
    eventually(lambda: site.alarms()[0]["text"].startswith("2 "))
    assert not site.alarms()[0]["sounds"]
    site.send("another crash")
    assert "another crash" in site.alarm("events_refused", sounds=True)["text"] and len(site.alarms()) == 1
    page = site.enter().page("/console/refused?provider=opel")
    assert page.xpath("//*[@class='note']/text()") == ["another crash", *["DN1 km 12 <b>car in a ditch"] * 2]

    [rest] = site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]}).json()["items"]
    assert rest["text"].startswith("2 ")
    assert site.api("/alarms/clear", {"key": alarm["key"], "mark": "f" * 32}).status_code == 400
    with time_machine.travel(clock.now() + timedelta(days=40)):
        assert "events_refused" in cli("doctor").stdout
    assert site.api("/alarms/clear", {"key": alarm["key"], "mark": rest["mark"]}).json()["items"] == []
    assert site.api("/alarms/silence", {"key": alarm["key"]}).status_code == 404


def test_a_refusal_is_heard_and_can_be_cleared_in_an_outage(site, outage):
    assert site.token and site.bearer
    outage.on = True
    site.send(UNREADABLE)
    alarm = site.alarm("events_refused", sounds=True)
    site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]})
    outage.on = False
    eventually(lambda: not site.drained().gateway.lifeline.queue.actions.ids() and not site.alarms())


def test_a_refusal_that_comes_in_late_is_not_cleared_with_a_later_one(site):
    def late(text):
        return Receipt("SendData", Outcome.REFUSED, "edge1", "opel", body=text.encode())

    first, second = late("bus overturned"), late("lorry on fire")
    site.send("later junk")
    alarm = site.alarm("events_refused")
    site.api("/alarms/silence", {"key": alarm["key"]})
    site.gateway.recorder.record(second)
    assert site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]}).status_code == 409
    mark = site.alarm("events_refused", sounds=True)["mark"]
    site.api("/alarms/silence", {"key": alarm["key"]})
    assert site.api("/alarms/clear", {"key": alarm["key"], "mark": mark}).json()["items"] == []
    site.gateway.recorder.record(first)
    assert "bus overturned" in site.alarm("events_refused", sounds=True)["text"]


def test_any_number_of_refusals_is_cleared_at_once(site):
    for number in range(210):
        site.gateway.recorder.record(
            Receipt("SendData", Outcome.REFUSED, "x", "opel", body=b"junk %d" % number)
        )
    eventually(lambda: "junk 209" in str(site.alarms()))
    [alarm] = site.alarms()
    assert site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]}).json()["items"] == []


def test_denials_are_heard_in_an_outage_and_a_silence_outlives_its_worker(site, outage, make_site, cli):
    site.add("opel", "tpsp", voice_numbers=["+40210000112"])
    assert site.bearer
    outage.on = True
    for _ in range(3):
        assert (
            not site.get_acces("opel", "wrong") and not site.send(cap(), "signed.with.a-newer-key").accepted
        )
    site.alarm("provider_denied", subject="opel", sounds=True)
    site.alarm("provider_denied", subject="", sounds=True)
    assert "call +40210000112" in cli("doctor", status=1).stdout
    site.api("/alarms/silence", {"key": site.alarm("database_down")["key"]})
    site.close()
    again = make_site()
    again.bearer = site.bearer
    assert not again.alarm("database_down")["sounds"]


def test_alarms_that_cannot_be_worked_out_are_an_alarm(site, outage, monkeypatch):
    monkeypatch.setattr("ecall_gateway.services.dispatch.alarms._STALE", 1.5)
    assert site.alarms() == []
    outage.only, outage.on = "FROM audit", True
    site.alarm("alarms_stale", sounds=True)


def test_a_silence_reaches_every_node_and_ends_with_its_alarm(site, make_site, tmp_path):
    other = make_site(
        role="console", data_dir=tmp_path / "other", database_url=site.gateway.settings.database
    )
    heartbeat(site, ago=timedelta(days=3))
    other.alarm("edge_silent", sounds=True)
    site.api("/alarms/silence", {"key": site.alarm("edge_silent", sounds=True)["key"]})
    other.alarm("edge_silent", sounds=False, grave=True)
    heartbeat(site)
    eventually(lambda: not other.alarms())
    heartbeat(site, ago=timedelta(seconds=10))
    other.alarm("edge_silent", sounds=True)


def test_a_node_under_a_new_host_name_is_no_silent_one(site):
    heartbeat(site, "old-edge-abcd", timedelta(minutes=5))
    heartbeat(site, "other-edge-1234", timedelta(minutes=5))
    heartbeat(site, "new-edge-abcd")
    assert {row.name for row in site.rows(tables.nodes) if row.role == "edge"} == {
        "new-edge-abcd",
        "other-edge-1234",
    }


def test_a_queue_that_the_lifeline_does_not_show_sounds(site):
    heartbeat(site, spooled=3, stuck=1, ago=timedelta(minutes=-1))
    assert "3 received" in site.alarm("queue_unseen", sounds=True)["text"] and site.alarm("spool_stuck")
    (site.gateway.spool.folder / f"{'0' * 32}.call").write_text("damaged")
    site.alarm("queue_unseen", subject=site.gateway.monitor.name, sounds=True)


def test_a_database_that_takes_no_row_is_down_also_for_a_console_that_writes_none(
    make_site, outage, monkeypatch
):
    monkeypatch.setattr("ecall_gateway.runtime.recorder._PROBE_INTERVAL", 0.2)
    console = make_site(role="console")
    assert console.alarms() == []
    outage.only, outage.on = "INSERT INTO cases", True
    assert "MAY NOT BE SEEN" in console.alarm("database_down", sounds=True)["text"]
    assert "ecall_database_up 0.0" in console.request("GET", "/metrics").text
    outage.on = False
    eventually(lambda: not console.alarms())
    assert not any(
        console.rows(table) for table in (tables.cases, tables.events, tables.changes, tables.journal)
    )


def test_an_event_that_could_be_stored_nowhere_sounds(site, outage, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert site.token and site.bearer
    with monkeypatch.context() as fault:
        fault.setattr(spool, "write_durably", full)
        outage.on = True
        assert not site.send(cap()).accepted
    outage.on = False
    alarm = site.drained().alarm("events_failed", sounds=True)
    assert "events_failed" not in site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]}).text


@pytest.mark.parametrize("onboarding", [False, True])
def test_a_provider_that_keeps_being_denied(site, onboarding):
    site.add("opel", "tpsp", onboarding=onboarding)
    for name in ("opel", "nobody") * 3:
        assert not site.get_acces(name, "wrong")
    alarm = site.alarm("provider_denied", sounds=not onboarding, subject="opel")
    assert "wrong password" in alarm["text"] and len(site.alarms()) == 1
    assert site.get_acces()
    eventually(lambda: not site.alarms())


def test_a_real_event_from_a_provider_in_onboarding_is_listed_and_found(site):
    site.add("opel", "tpsp")
    accounts.edit(site.gateway, TESTER, "opel", {"onboarding": True})
    site.gateway.partners.fresh()
    site.send_all(cap(), *(cap(f"{n}-1", status="Test", TPS_ECALL_SID="TST0001") for n in range(2, 14)))
    site.send("junk")
    assert not site.alarm("actual_in_onboarding")["sounds"] and not site.alarm("events_refused")["sounds"]
    desk = site.enter()
    board = desk.page("/console")
    assert board.xpath("//*[@id='held-back']//a/@data-case") == ["1"] and not board.xpath(
        "//*[@id='alerts']//a"
    )
    assert "Only the newest 10" in board.get_element_by_id("tests").text_content()
    assert desk.page("/console/search?q=DEM0001").xpath("//*[@class='results']/a/@href") == [
        "/console/cases/1"
    ]
    assert desk.page(desk.request("GET", "/console/call?sid=DEM0001").headers["Location"]).xpath(
        "//*[@id='held-back-notice']"
    )
    site.api("/cases/1/close", {"seq": 1, "outcome": "test"})
    eventually(lambda: len(site.alarms()) == 1)


def test_a_disk_near_its_end(site, monkeypatch):
    usage = shutil.disk_usage(".")._replace(total=2**34, free=700 * 2**20)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert "700 MiB" in site.alarm("disk_low", sounds=False)["text"]


def test_certificates_near_their_end(make_site, tmp_path):
    ours, theirs = Certificate(tmp_path / "ours.pem", days=90), Certificate(tmp_path / "theirs.pem", days=10)
    site = make_site(watch_certificates=str(ours.path), trusted_proxies="127.0.0.1")
    site.add("opel", "tpsp", certificates=[theirs.fingerprint])
    assert site.get_acces(headers={"X-Client-Cert": quote(theirs.public)})
    assert (
        f"{clock.now() + timedelta(days=10):%d.%m.%Y}"
        in site.alarm("certificate_ending", subject="opel")["text"]
    )
    assert len(site.alarms()) == 1
    Certificate(ours.path, days=-0.5)
    site.alarm("certificate_ending", subject=site.gateway.monitor.name, sounds=True)
    ours.path.unlink()
    eventually(lambda: "cannot be read" in str(site.alarms()))


def test_the_metrics_count_desks_and_feed_readers(site):
    def connected():
        lines = site.request("GET", "/metrics").text.splitlines()
        return [
            float(line.split()[-1]) for line in lines if line.startswith("ecall_") and "_connected{" in line
        ]

    site.enter()
    for path, counts in (("/console/stream", [1, 0]), ("/api/v1/stream", [0, 1])):
        stream = site.client.get(path, headers=site.bearer, buffered=False)
        assert connected() == counts
        stream.close()
    assert connected() == [0, 0]
