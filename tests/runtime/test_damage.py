"""A damaged row, copy or file hides no other case, and is mended or admitted."""

import sqlite3
import subprocess
import threading
from contextlib import closing, suppress
from datetime import timedelta

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.domain.receipt import Outcome
from ecall_gateway.runtime.lifeline import edges, tracked_queue
from ecall_gateway.store import tables
from ecall_gateway.store.fs.high_water import HighWater, Numbers
from ecall_gateway.store.local import case_copy
from ecall_gateway.store.local.replay_log import ReplayLog
from ecall_gateway.store.local.spool import Spool
from tests.support import sip
from tests.support.centre import crash, sid
from tests.support.messages import AMMONIA
from tests.support.outage import copied
from tests.support.processes import eventually
from tests.support.server import COMMAND


@pytest.fixture
def site(outage, make_site, monkeypatch):
    monkeypatch.setattr(case_copy, "_VERIFY_EVERY", 0.2)
    site = make_site(language="en").enter()
    assert site.token and site.bearer
    return site


def damage(site, column, change):
    def work(connection):
        [key] = column.table.primary_key
        row = connection.execute(
            column.table.select().where(getattr(column.table.c, "case_id", key) == 1)
        ).all()[-1]
        connection.execute(
            column.table.update().where(key == row[0]).values({column: change(getattr(row, column.name))})
        )

    site.gateway.database.write(work)


def codes(site):
    return [each["code"] for each in site.alarms()]


CUTS = {
    "the end": lambda text: text[:-1],
    "a key": lambda text: text.replace('"facts"', '"fact"', 1),
    "a digit": lambda text: text.replace('"lat":44.0625', '"lat":4.0625', 1),
    "all": lambda _text: "",
    "its shape": lambda _text: "[]",
}


@pytest.mark.parametrize("cut", CUTS)
def test_a_damaged_case_is_shown_takes_updates_and_can_be_rebuilt(site, cut):
    site.send_all(crash(1, ADDITIONAL_DATA=AMMONIA), crash(1, 2, VEH_PASS_NUM="4"))
    whole = site.case()
    damage(site, tables.cases.c.knowledge, CUTS[cut])
    alarm = site.alarm("case_unreadable")
    assert sid(1) in alarm["text"] and site.case() == whole

    site.send_all(crash(2), crash(1, 3, VEH_PASS_NUM="5"))
    page = site.page("/console/cases/1")
    assert len(page.find_class("alert")) == 2 and page.get_element_by_id("unreadable-case") is not None
    assert [(case["occupants"], len(case["dangerous_goods"])) for case in site.cases()] == [(2, 0), (5, 1)]
    assert site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]}).json()["items"] == []
    assert AMMONIA in (stored := site.rows(tables.cases)[0].knowledge) and "unreadable" not in stored


def test_closing_a_damaged_case_ends_its_alarm(site):
    site.send_all(crash(1))
    damage(site, tables.cases.c.knowledge, CUTS["the end"])
    site.alarm("case_unreadable")
    assert site.api("/cases/1/close", {"seq": 1, "outcome": "dispatched"}).json()["status"] == "closed"
    eventually(lambda: codes(site) == [])


@pytest.mark.parametrize(
    "column", [tables.events.c.content, tables.events.c.changed, tables.journal.c.findings], ids=str
)
def test_damage_in_an_event_or_its_journal_line_is_made_good_from_the_message(site, column):
    site.send_all(crash(1))
    site.api("/cases/1/acknowledge", {"seq": 1})
    site.send_all(crash(1, 2, VEH_PASS_NUM="4"))
    whole = site.case()
    damage(site, column, CUTS["the end"])
    assert site.case() == whole and "Occupants: 2 → 4" in " ".join(
        site.page("/console/cases/1").text_content().split()
    )
    assert site.api("/cases/1/acknowledge", {"seq": whole["alert_seq"]}).json()["alerting"] is False


def test_a_queued_message_that_cannot_be_tracked_gets_a_card_and_an_alarm(site, outage, monkeypatch):
    track = tracked_queue.track
    monkeypatch.setattr(
        tracked_queue,
        "track",
        lambda arrival, *rest, **more: (
            1 / 0 if arrival.event.seq_no == "1" else track(arrival, *rest, **more)
        ),
    )
    copied(site)
    outage.on = True
    site.send_all(crash(1), crash(2))
    assert sorted(case["sid"] for case in site.queued()) == [sid(1), sid(2)]
    assert len(site.page("/console").find_class("alert")) == 2 and site.alarm("case_unreadable")["sounds"]


def copy_of(site):
    return next(site.gateway.settings.data_dir.glob("open-cases-*.sqlite3"), None)


def spoil_the_events(path):
    with closing(sqlite3.connect(path)) as copy:
        copy.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        [[page]] = copy.execute("SELECT rootpage FROM sqlite_master WHERE name = 'events'")
    with path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)


def holds_an_event(path):
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as copy:
        return copy.execute("SELECT * FROM events").fetchall()


@pytest.mark.parametrize(
    "fault", [spoil_the_events, lambda path: path.unlink(), lambda path: path.write_bytes(b"")]
)
def test_a_damaged_copy_is_made_anew_before_the_outage(site, outage, fault, caplog):
    site.send_all(crash(1))
    fault(copy_of(copied(site)))
    eventually(lambda: "is made anew" in caplog.text)
    # The log speaks first, while the damaged file is still there.
    eventually(lambda: holds_an_event(copy_of(site)))
    outage.on = True
    site.alarm("database_down")
    assert len(site.case()["events"]) == 1


def test_a_copy_that_is_lost_during_the_outage_is_admitted(site, outage):
    site.send_all(crash(1))
    copied(site)
    outage.on = True
    site.alarm("database_down")
    copy_of(site).unlink()
    eventually(lambda: "ARE NOT SHOWN" in site.alarm("database_down")["text"])


def test_the_copy_of_the_accounts_is_written_anew(site, caplog):
    path = site.gateway.settings.data_dir / "partners.json"
    whole = eventually(lambda: path.exists() and path.read_bytes())
    path.write_bytes(whole[:-20])
    eventually(lambda: path.read_bytes() == whole)
    assert "partners.json was damaged" in caplog.text


def test_drained_events_and_ng_ecalls_that_the_copy_lacks_are_counted(site, outage, monkeypatch):
    site.add("proxy", "pbx")
    site.send_all(crash(1))
    copied(site)
    eventually(lambda: list(site.app.extensions["alarms"]._memory.stored.values()) == [1])
    monkeypatch.setattr(case_copy.CaseCopy, "follow", lambda *_: None)
    outage.on = True
    site.send_all(crash(2))
    outage.on = False
    site.drained()
    assert site.request("POST", "/ng-ecall", data=sip.request(), auth=("proxy", "correct horse battery")).ok
    outage.on = True
    eventually(lambda: "2 event(s)" in site.alarm("database_down")["text"])


def test_a_fetched_message_stays_until_the_copy_has_it(site, outage):
    copied_seq = 0
    reader = edges.EdgeReader(site.gateway, site.gateway.partners, "http://edge.invalid", lambda: copied_seq)
    outage.on = True
    site.send_all(crash(1))
    [receipt] = [
        each
        for each in map(site.gateway.spool.get, site.gateway.spool.ids())
        if each.outcome == Outcome.STORED
    ]
    fetched = Spool(*edges.folders(site.gateway.settings))
    fetched.add(receipt)
    outage.on = False
    site.drained()
    eventually(lambda: reader._release({receipt.id}) or reader._stored_by)
    assert fetched.ids() == [receipt.id]
    copied_seq = 1
    eventually(lambda: reader._release({receipt.id}) or not fetched.ids())


def test_an_outage_after_the_clock_has_stepped_back_sounds_and_can_be_silenced(site, outage, monkeypatch):
    def silenced():
        assert site.api("/alarms/silence", {"key": site.alarm("database_down", sounds=True)["key"]}).ok
        return site.alarm("database_down", sounds=False)

    outage.on = True
    silenced()
    outage.on = False
    eventually(lambda: codes(site) == [] and not site.gateway.lifeline.queue.waiting().actions)
    now = clock.now
    monkeypatch.setattr(clock, "now", lambda: now() - timedelta(minutes=10))
    outage.on = True
    assert silenced()


def test_a_waiting_reader_is_refused_once_its_account_is_disabled(site, cli):
    answers = []
    waiting = threading.Thread(target=lambda: answers.append(site.api("/changes", after=0, wait=30)))
    waiting.start()
    eventually(lambda: site.gateway.monitor.own().counts["feed_readers"])
    cli("account", "disable", "desk1")
    site.gateway.staff.fresh()
    site.send_all(crash(1))
    waiting.join()
    assert answers[0].status_code == 401


def test_a_damaged_high_water_mark_counts_as_none(tmp_path):
    HighWater(tmp_path / "mark").note(Numbers(7, 3))
    assert HighWater(tmp_path / "mark").seen() == Numbers(7, 3)
    (tmp_path / "mark").write_bytes(b"\x7f" * 36)
    assert HighWater(tmp_path / "mark").seen() == Numbers()


def test_a_torn_replay_log_gives_its_whole_records(site, tmp_path):
    site.send_all(crash(1), crash(2), crash(3))
    kept = ReplayLog(site.gateway.settings.data_dir / "replay", 30)
    first, _, third = kept.records()
    with first.path.open("r+b") as file:
        file.seek(first.end - 5)
        file.write(b"?")
        file.truncate(third.end - 1)
    assert [(receipt := kept.read(each)) and receipt.body.decode() for each in kept.records()] == [
        None,
        crash(2),
    ]


def test_new_nodes_are_told_of_a_restore_by_hand(site, cli):
    site.send_all(crash(1))
    assert "next case is 200001" in cli("db", "restored").output
    site.send_all(crash(2))
    assert site.changes(1) == [("feed.restored", None), ("case.opened", 200_001)] and site.alarm(
        "database_went_back"
    )


def test_leaps_by_hand_count_also_on_a_node_that_has_noticed_the_restore(site, cli):
    site.close()
    HighWater(site.gateway.settings.data_dir / "high-water").note(Numbers(7, 3))
    assert "next case is 400001" in cli("db", "restored", "--leaps", "3").output


@pytest.mark.parametrize("status", ["opne", "OPEN", "Closed", ""])
def test_a_case_of_an_unknown_status_is_named_and_can_be_mended(site, status):
    site.send_all(crash(1))
    site.api("/cases/1/acknowledge", {"seq": 1})
    damage(site, tables.cases.c.status, lambda _: status)
    alarm = site.alarm("case_unreadable")
    assert site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]}).json()["items"] == []
    assert [case["id"] for case in site.cases(status="open")] == [1]


@pytest.mark.parametrize("time", ["9999-12-31 23:59:59", "0001-01-01 00:00:00", "infinity"])
@pytest.mark.parametrize("column", ["updated_at", "alerting_since"])
def test_an_impossible_time_hides_no_case(site, column, time):
    site.send_all(crash(1), crash(2))
    if time == "infinity" and site.gateway.database.engine.dialect.name == "mssql":
        pytest.skip("SQL Server has no such time")
    site.gateway.database.write(
        lambda c: c.exec_driver_sql(f"UPDATE cases SET {column} = '{time}' WHERE id = 1")
    )
    assert len(site.page("/console/cases/1").find_class("alert")) == 2 and len(site.cases()) == 2
    alarm = site.alarm("case_unreadable")
    assert site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]}).json()["items"] == []


def test_more_damaged_cases_than_are_named_are_counted(site):
    site.send_all(*map(crash, range(23)))
    site.gateway.database.write(lambda c: c.execute(tables.cases.update().values(knowledge="")))
    eventually(lambda: any("3 more case(s)" in each["text"] for each in site.alarms()))


def test_doctor_finds_a_damaged_case_among_many(site):
    site.send_all(*map(crash, range(1, 30)))
    site.close()
    cut = tables.cases.update().where(tables.cases.c.id == 25).values(knowledge="")
    site.gateway.database.write(lambda connection: connection.execute(cut))
    doctor = subprocess.run([*COMMAND, "doctor"], capture_output=True, text=True, check=False)
    assert sid(25) in doctor.stdout
