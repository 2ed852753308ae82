"""Dispatchers and platforms at work without the database. The drills break real servers."""

import errno
import json
import shutil
import time
from dataclasses import replace
from datetime import timedelta

import jwt
import pyotp
import pytest
import sqlalchemy as sa

from ecall_gateway.domain import clock
from ecall_gateway.domain.finding import Finding
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.runtime.auth import tokens
from ecall_gateway.runtime.lifeline import edges
from ecall_gateway.store import tables
from ecall_gateway.store.fs.high_water import HighWater, Numbers
from ecall_gateway.store.fs.locks import file_lock
from ecall_gateway.store.local import spool
from ecall_gateway.store.local.pending_actions import PendingActions
from ecall_gateway.store.local.replay_log import ReplayLog
from ecall_gateway.store.local.spool import Spool
from tests.support.messages import SECOND, cap, with_blocks
from tests.support.mlp import NUMBER, emerep
from tests.support.outage import copied
from tests.support.processes import eventually, free_port

OTHER = {**SECOND, "circle": "47.16,27.58 0"}


@pytest.fixture
def site(outage, make_site):
    made = make_site(language="en")
    assert made.token and made.bearer
    yield made
    outage.on = False


def settled(site):
    eventually(lambda: not site.gateway.lifeline.queue.actions.ids() and not site.drained().alarms())
    return site


def test_a_platform_sees_handles_and_keeps_a_queued_case(site, outage):
    outage.on = True
    site.send_all(cap(), cap())
    [case] = site.queued()
    assert (case["id"], case["sid"], case["alerting"], case["queued"]) == (None, "DEM0001", True, True)
    path = f"/cases/{case['queued_id']}"
    call = site.api("/calls", {"caller": "0721000001"}).json()
    assert [(each["id"], each["queued_id"]) for each in call["cases"]] == [(None, case["queued_id"])]
    assert site.api(f"/calls/{call['id']}/link", {"case_id": case["queued_id"]}).json()["case_id"]
    assert not site.api(path + "/acknowledge", {"seq": case["alert_seq"]}).json()["alerting"]
    assert site.api(path + "/notes", {"text": "Două răniți"}).ok
    assert site.api(path + "/close", {"seq": case["alert_seq"], "outcome": "other"}).status_code == 409
    before = site.api(path).json()
    assert (before["place"]["county"], len(before["events"]), len(before["actions"])) == ("Timiș", 1, 3)

    outage.on = False
    after = settled(site).api(path).json()
    assert (after["id"], after["queued"], after["alerting"], site.queued()) == (1, False, False, [])
    assert [{**each, "seq": 0, "case_id": 0} for each in after["actions"]] == [
        {**each, "seq": 0, "case_id": 0} for each in before["actions"]
    ]
    assert [kind for kind, _ in site.changes()] == [
        "case.opened", "call.received", "call.linked", "case.acknowledged", "case.noted",
    ]  # fmt: skip
    assert site.api(f"/calls/{call['id']}").json()["case_id"] == 1
    assert [row.action for row in site.rows(tables.audit)].count("case.read") == 2
    assert (
        site.api(path + "/close", {"seq": case["alert_seq"], "outcome": "other"}).json()["status"] == "closed"
    )


def test_an_acknowledgement_covers_only_what_was_seen(site, outage):
    outage.on = True
    site.send_all(cap("1-2"))
    [first] = site.queued()
    path = f"/cases/{first['queued_id']}/acknowledge"
    site.send_all(cap("1-1"))
    assert site.api(path, {"seq": first["alert_seq"]}).json()["alerting"]
    assert not site.api(path, {"seq": site.queued()[0]["alert_seq"]}).json()["alerting"]
    site.send_all(cap("1-3"))
    assert site.queued()[0]["alerting"] and site.api(path, {"seq": 1}).status_code == 400
    outage.on = False
    case = settled(site).case()
    assert (case["alerting"], case["acknowledged_seq"]) == (True, 2)


def test_the_open_cases_stay_readable_and_take_updates(site, outage):
    site.send_all(cap(), cap("2-1", **OTHER), cap("3-1", TPS_ECALL_SID="DEM0003"))
    site.api("/cases/1/notes", {"text": "before"})
    site.api("/cases/3/close", {"seq": 3, "outcome": "other"})
    desk = copied(site).enter()
    outage.on = True
    listed = site.api("/cases", status="open").json()
    assert ([case["id"] for case in listed["items"]], listed["from_copy"]) == ([2, 1], True)
    assert [site.api(path).status_code for path in ("/cases", "/cases/3")] == [503, 503]
    assert not site.api("/cases/2/acknowledge", {"seq": 2}).json()["alerting"]
    assert site.api("/cases/2/close", {"seq": 2, "outcome": "other"}).status_code == 503
    site.send_all(cap("1-2", VEH_PASS_NUM="5"), cap("4-1", TPS_ECALL_SID="DEM0004"))
    assert [(case["id"], case["occupants"]) for case in site.queued()] == [(None, 2), (1, 5)]
    sheet = desk.page("/console/cases/1")
    assert "before" in sheet.get_element_by_id("timeline").text_content()
    assert [desk.request("GET", link).text for link in sheet.xpath("//a[contains(@href, '/raw')]/@href")] == [
        cap("1-2", VEH_PASS_NUM="5"),
        cap(),
    ]
    assert "DEM0004" in sheet.get_element_by_id("nearby").text_content()
    found = desk.page("/console/search?q=dem0004").get_element_by_id("sheet").text_content()
    assert "Only the open cases were searched" in found and "Not yet saved" in found
    outage.on = False
    assert [case["alerting"] for case in settled(site).cases()] == [True, False, False, True]


def test_each_vehicle_of_a_queued_message_keeps_its_own_address(site, outage):
    outage.on = True
    site.send_all(with_blocks(cap(), cap(**OTHER)))
    ids = {case["sid"]: case["queued_id"] for case in site.queued()}
    site.api(f"/cases/{ids['DEM0002']}/notes", {"text": "the second"})
    outage.on = False
    settled(site)
    assert {sid: site.case(each)["sid"] for sid, each in ids.items()} == {
        "DEM0001": "DEM0001",
        "DEM0002": "DEM0002",
    }
    assert [len(site.case(number)["actions"]) for number in (1, 2)] == [0, 1]


def test_a_queued_location_is_shown_for_a_call(site, outage):
    site.add("orange", "carrier")
    outage.on = True
    assert site.push(emerep()).ok
    [location] = site.api("/calls", {"caller": NUMBER}).json()["locations"]
    assert (location["account"], location["source"]) == ("orange", "push")


def test_the_stream_tells_of_the_queue_and_the_alarms_and_keeps_its_place(site, outage):
    site.send_all(cap())
    copied(site)
    outage.on = True
    stream = site.client.get("/api/v1/stream", headers=site.bearer, buffered=False)
    told = next(stream.response)
    site.send_all(cap("2-1", **OTHER))
    for frame in stream.response:
        told += frame
        if b"case.queued" in told and b"alarms.changed" in told:
            break
    stream.close()
    [notice] = [json.loads(line[6:]) for line in told.splitlines() if b"case.queued" in line]
    assert (notice["seq"], notice["case_id"], notice["queued_id"]) == (1, None, site.queued()[0]["queued_id"])
    assert [line for line in told.splitlines() if line.startswith(b"id:")] == [b"id: 1"]


def test_staff_log_in_after_a_restart_and_a_code_works_once(site, outage, make_site):
    site.add("root", "admin")
    secret = pyotp.random_base32()
    site.gateway.database.write(lambda c: c.execute(tables.staff.update().values(totp_secret=secret)))
    eventually(lambda: secret in (site.gateway.settings.data_dir / "staff.json").read_text())
    outage.on = True
    again, code = make_site(), pyotp.TOTP(secret).now()
    logins = [
        again.log_in("root", "a guess", code=code),
        again.log_in("root", code=code),
        site.log_in("root", code=code),
    ]
    assert [login.status_code for login in logins] == [401, 200, 401]
    assert again.request("GET", "/api/v1/queued").status_code == 401
    outage.on = False
    site.drained()
    eventually(
        lambda: [row.action for row in site.rows(tables.audit) if row.actor == "root"].count("login") == 1
    )


def test_an_action_that_is_stored_twice_counts_once(site, outage, tmp_path):
    site.send_all(cap())
    copied(site)
    outage.on = True
    site.api("/calls", {"caller": "0721000001"})
    site.api("/cases/1/notes", {"text": "once"})
    site.api("/cases/1/acknowledge", {"seq": 1})
    folder = site.gateway.lifeline.queue.actions.spool.folder
    shutil.copytree(folder, tmp_path / "kept")
    outage.on = False
    changes = settled(site).changes()
    shutil.copytree(tmp_path / "kept", folder, dirs_exist_ok=True)
    assert len(site.case()["actions"]) == 2
    assert settled(site).changes() == changes and len(changes) == 4


def test_a_note_never_lands_on_the_case_that_has_its_id_after_a_restore(site, outage, monkeypatch):
    """The node has neither the lost message nor the numbers that it saw, as when it is new."""
    monkeypatch.setattr(HighWater, "seen", lambda _: Numbers())
    monkeypatch.setattr(ReplayLog, "add", lambda *_: None)
    site.send_all(cap())
    copied(site)
    outage.on = True
    site.api("/cases/1/notes", {"text": "for the lost case"})
    site.send_all(cap("2-1", **OTHER))
    with sa.create_engine(site.gateway.database.engine.url).begin() as connection:
        raw = connection.connection.cursor()  # Beneath the outage.
        for table in ("cases", "events", "changes", "journal"):
            raw.execute(f"DELETE FROM {table}")
        raw.execute("UPDATE counter SET last_seq = 0, last_case_id = 0")
    outage.on = False
    eventually(lambda: not site.drained().gateway.lifeline.queue.actions.ids())
    assert "LOST the case DEM0001" in site.alarm("database_went_back", grave=True)["text"]
    assert (site.case()["sid"], site.case()["actions"]) == ("DEM0002", [])
    assert "for the lost case" in site.dump(tables.audit)

    def copied_sids():
        with site.gateway.lifeline.failover._copy.read() as copy:
            return copy.scalars(sa.select(tables.cases.c.sid)).all()

    eventually(lambda: copied_sids() == ["DEM0002"])
    outage.on = True
    assert [case["sid"] for case in site.cases(status="open")] == ["DEM0002"]


def test_a_broken_copy_hides_no_queued_case_and_is_made_anew(site, outage, make_site):
    site.send_all(cap())
    folder = copied(site).gateway.settings.data_dir
    site.close()
    for file in folder.glob("open-cases-*"):
        file.write_bytes(b"junk" * 5000)
    outage.on = True
    again = make_site()
    again.token, again.bearer = site.token, site.bearer
    again.send_all(cap("2-1", **OTHER))
    assert [case["sid"] for case in again.queued()] == ["DEM0002"]
    outage.on = False
    copied(settled(again))
    outage.on = True
    assert len(again.cases(status="open")) == 2


def test_only_a_consoles_token_opens_the_lifeline(site, outage):
    site.add("orange", "carrier")
    [key], [staff_key] = site.gateway.partners.held.keys, site.gateway.staff.held.keys
    outage.on = True
    receipt = site.send(cap()).headers["X-ECall-Receipt"]

    def forged(secret=key.secret, algorithm="HS256", seconds=60):
        claims = {"sub": "console", "aud": "lifeline", "exp": int(time.time()) + seconds}
        return jwt.encode(claims, secret, algorithm, headers={"kid": key.id})

    def ask(token, wanted=receipt, **options):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return site.request("POST", "/lifeline", json={"wanted": [wanted]}, headers=headers, **options)

    strangers = [
        ask(None), ask(None, auth=("orange", "correct horse battery")), ask(site.token), ask(site.bearer["Authorization"][7:]),
        ask(tokens.for_lifeline(staff_key)), ask(forged("x" * 64)), ask(forged(None, "none")), ask(forged(seconds=-1)),
        ask(forged(seconds=86400)),
    ]  # fmt: skip
    assert [(each.status_code, receipt in each.text) for each in strangers] == [(401, False)] * 9
    assert list(ask(forged()).json()["files"]) == [receipt]
    assert ask(forged(), "../partners.json").status_code == 400
    assert not site.send(cap(), forged()).accepted


def test_what_was_fetched_from_an_edge_that_never_returns_is_stored_by_the_console(
    site, make_site, outage, tmp_path
):
    outage.on = True
    site.send_all(cap())
    url, folder = f"http://127.0.0.1:{free_port()}", tmp_path / "console"
    settings = {"role": "console", "data_dir": folder, "database_url": site.gateway.settings.database}
    site.close()
    outage.on = False
    console = make_site(edge_urls=url, **settings)
    [fetched] = edges.folders(console.gateway.settings)
    [receipt_id] = site.gateway.spool.ids()
    site.gateway.spool.move(receipt_id, Spool(fetched))
    eventually(lambda: [case["sid"] for case in console.cases()] == ["DEM0001"])
    assert clock.now() - console.rows(tables.events)[0].received_at < timedelta(minutes=1)


def test_an_acknowledgement_that_a_later_one_overtakes_stays_in_the_timeline(site, outage):
    outage.on = True
    site.send_all(cap())
    [case] = site.queued()
    site.api(f"/cases/{case['queued_id']}/acknowledge", {"seq": case["alert_seq"]})
    with file_lock(site.gateway.settings.data_dir / "deeds.lock"):
        outage.on = False
        site.drained().send_all(cap("1-2"))
        eventually(lambda: site.api("/cases/1/acknowledge", {"seq": 2}).ok and len(site.rows(tables.actions)))
    assert sorted(action["text"] for action in settled(site).case()["actions"]) == ["1-1", "1-2"]


def test_a_crash_from_an_edge_that_missed_the_end_of_onboarding_is_real(site):
    told_by_the_edge = (Finding("onboarding", "account", "The account is in onboarding mode."),)
    site.gateway.spool.add(
        Receipt("SendData", Outcome.STORED, "x", "opel", findings=told_by_the_edge, body=cap().encode())
    )
    assert [(case["test"], case["alerting"]) for case in site.drained().cases()] == [(False, True)]


def test_an_acknowledged_case_is_no_new_one_when_its_update_is_stored_first(site):
    queued = Receipt("SendData", Outcome.STORED, "edge1", "opel", body=cap().encode())
    with site.gateway.spool.draining():  # As on an edge that is cut off.
        site.gateway.spool.add(queued)
        [case] = site.queued()
        site.api(f"/cases/{case['queued_id']}/acknowledge", {"seq": case["alert_seq"]})
        site.send_all(cap("1-2", VEH_PASS_NUM="6"))
        assert site.enter().page("/console").xpath("//*[@class='kind']/text()") == ["UPDATE"]
    case = settled(site).case()
    assert (case["alerting"], case["acknowledged_by"], len(case["actions"])) == (True, "desk1", 1)


def test_on_a_full_disk_a_reserve_takes_actions_and_then_the_screen_pop_still_finds_its_case(
    site, outage, monkeypatch
):
    site.send_all(cap())
    reserve, write = copied(site).gateway.settings.data_dir / "deeds/reserve", spool.write_durably
    eventually(reserve.exists)

    def on_a_full_disk(*arguments):
        if reserve.exists() or site.gateway.lifeline.queue.actions.ids():
            raise OSError(errno.ENOSPC, "No space left on device")
        write(*arguments)

    desk, outage.on = site.enter(), True
    monkeypatch.setattr(spool, "write_durably", on_a_full_disk)
    monkeypatch.setattr(PendingActions, "reserve_room", lambda _: None)
    assert not site.api("/cases/1/acknowledge", {"seq": 1}).json()["alerting"]
    assert desk.request("GET", "/console/call?sid=DEM0001").headers["Location"] == "/console/cases/1"
    assert [case["id"] for case in site.api("/calls", {"sid": "DEM0001"}).json()["cases"]] == [1]


def test_a_retired_key_does_not_open_the_lifeline(site):
    snapshot = site.gateway.partners.held
    [key], now = snapshot.keys, clock.now()
    opens = [
        tokens.opens_lifeline(
            replace(snapshot, keys=(replace(key, valid_until=until),)), tokens.for_lifeline(key)
        )
        for until in (None, now + timedelta(minutes=1), now - timedelta(seconds=1))
    ]
    assert opens == [True, True, False]
