"""The database loses its last commits, is restored under running nodes, or a node's clock is wrong."""

import sqlite3
import subprocess
import time
from contextlib import closing, suppress

import psycopg
import pytest

from ecall_gateway.store import schema
from ecall_gateway.store.db.database import Database
from tests.support.centre import Nodes, sid
from tests.support.databases import sqlite_only
from tests.support.processes import eventually

pytestmark = sqlite_only


@pytest.fixture
def make_nodes(postgresql, make_server, tmp_path):
    return lambda **options: Nodes(postgresql, make_server, tmp_path, **options)


def settled(nodes):
    for node in (*nodes.edges, nodes.console):
        node.drained(60)


def copied(nodes):
    """It is the console's copy that names a lost case."""
    [head] = nodes.sql("SELECT last_seq FROM counter")

    def has_it(copy):
        # The copy may be in the middle of being made.
        with (
            suppress(sqlite3.OperationalError),
            closing(sqlite3.connect(f"file:{copy}?mode=ro", uri=True)) as connection,
        ):
            return connection.execute("SELECT last_seq FROM counter").fetchone() == (head,)

    eventually(lambda: any(map(has_it, (nodes.folder / "console").glob("open-cases-*.sqlite3"))))


def test_what_was_answered_true_and_what_was_done_comes_back_under_new_numbers(make_nodes, postgresql):
    nodes = make_nodes()
    desk = nodes.console
    nodes.send(0)
    postgresql.back_up()
    assert [nodes.send(number) for number in (1, 2, 3)] + [nodes.send(0, 2, VEH_PASS_NUM="5")] == [
        "stored"
    ] * 4
    old = nodes.stored()
    assert desk.api(f"/cases/{old[sid(2)]}/notes", {"text": "Ambulance 7"}).ok
    assert desk.api(f"/cases/{old[sid(2)]}/close", {"seq": 3, "outcome": "dispatched"}).ok
    cursor = desk.api("/changes").json()["head"]
    postgresql.stop()
    assert [nodes.send(number) for number in (4, 5, 6, 7)] == ["queued"] * 4
    postgresql.start_from_backup()

    eventually(lambda: nodes.sql("SELECT outcome FROM cases WHERE outcome IS NOT NULL") == ["dispatched"], 60)
    eventually(lambda: len(nodes.sql("SELECT seq FROM actions")) == 2)
    settled(nodes)
    new = nodes.stored()
    assert (
        sorted(new) == [sid(number) for number in range(8)] and len(nodes.sql("SELECT seq FROM events")) == 9
    )
    assert {name for name in new if new[name] <= max(old.values())} == {sid(0)}
    assert [each["text"] for each in desk.case(new[sid(2)])["actions"]] == ["Ambulance 7", "dispatched"]
    assert desk.api(f"/cases/{old[sid(1)]}/acknowledge", {"seq": 2}).status_code == 404
    assert {name for name, case in nodes.at_the_desk().items() if case["alerting"]} == set(new) - {sid(2)}

    news = desk.changes(cursor)
    assert news[0] == ("feed.restored", None) and {case_id for _, case_id in news[1:]} == set(new.values())
    assert nodes.sql("SELECT epoch FROM v_feed") == [1]
    assert [case["id"] for case in desk.cases(q="1000000")] == [old[sid(0)]]
    [alarm] = eventually(lambda: len(listed := desk.alarms()) == 1 and listed)
    assert (alarm["code"], alarm["grave"]) == ("database_went_back", False)
    assert desk.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]}).json()["items"] == []


def test_a_note_from_the_outage_waits_for_its_case_from_an_edge_that_returns_late(make_nodes, postgresql):
    nodes = make_nodes()
    postgresql.back_up()
    nodes.send(1)
    copied(nodes)
    postgresql.stop()
    nodes.edge.kill()
    assert nodes.console.api("/cases/1/notes", {"text": "Ambulance 7"}).ok
    postgresql.start_from_backup()
    eventually(lambda: "case.not_found" in nodes.sql("SELECT action FROM audit"))
    nodes.edge.start()
    assert eventually(lambda: nodes.sql("SELECT text FROM actions"), 60) == ["Ambulance 7"]


def test_desks_are_told_while_an_edge_has_yet_to_file_again_what_no_console_saw(make_nodes, postgresql):
    nodes = make_nodes()
    postgresql.back_up()
    nodes.console.kill()
    assert nodes.send(1) == "stored"
    postgresql.stop()
    nodes.edge.kill()
    postgresql.start_from_backup()
    nodes.cut_off(nodes.edge)
    nodes.edge.start()
    nodes.console.start()
    assert "has not yet filed again" in nodes.console.alarm("database_went_back", sounds=True)["text"]
    assert nodes.at_the_desk() == {}
    nodes.reconnect(nodes.edge)
    eventually(lambda: not any(each["grave"] for each in nodes.console.alarms()))
    assert list(eventually(nodes.at_the_desk)) == [sid(1)]


def test_help_that_was_sent_is_remembered_though_the_case_has_had_news_since(make_nodes, postgresql):
    nodes = make_nodes()
    postgresql.back_up()
    nodes.send(1)
    assert nodes.console.api("/cases/1/close", {"seq": 1, "outcome": "dispatched"}).ok
    nodes.send(1, 2, VEH_PASS_NUM="5")
    postgresql.stop()
    postgresql.start_from_backup()
    eventually(lambda: nodes.sql("SELECT text FROM actions") == ["dispatched"], 60)
    settled(nodes)
    case = nodes.console.case(nodes.stored()[sid(1)])
    assert (case["alerting"], case["occupants"], case["dispatched"]["actor"]) == (True, 5, "desk1")


def test_a_case_whose_reopening_is_lost_is_named_until_it_is_reopened(make_nodes, postgresql):
    nodes = make_nodes(replay_minutes=0)
    nodes.send(1)
    assert nodes.console.api("/cases/1/close", {"seq": 1, "outcome": "other"}).ok
    postgresql.back_up()
    assert nodes.console.api("/cases/1/reopen", {}).ok
    copied(nodes)
    postgresql.stop()
    postgresql.start_from_backup()
    assert "had been reopened" in nodes.console.alarm("database_went_back", sounds=True)["text"]
    settled(nodes)
    assert nodes.console.api("/cases/1/reopen", {}).ok
    eventually(lambda: not any(each["grave"] for each in nodes.console.alarms()))


def test_what_cannot_be_brought_back_is_named_until_it_is_dealt_with(make_nodes, postgresql):
    nodes = make_nodes(replay_minutes=0)
    nodes.send(0)
    postgresql.back_up()
    nodes.send(1, area="A2 km 74")
    nodes.send(0, 2, VEH_PASS_NUM="5")
    copied(nodes)
    postgresql.stop()
    postgresql.start_from_backup()

    def lost():
        return sorted(
            (each for each in nodes.console.alarms() if "LOST" in each["text"]), key=lambda each: each["text"]
        )

    update, case = eventually(lambda: len(lost()) == 2 and lost())
    assert case["sounds"] and all(
        each in case["text"] for each in (sid(1), "A2 km 74 (44.06250, 23.00000)", "+40721000001")
    )
    assert f"some data of the case {sid(0)}" in update["text"] and not list(nodes.folder.glob("*/replay/*"))
    nodes.console.kill()
    nodes.console.start()
    eventually(lambda: len(lost()) == 2)
    assert nodes.console.api("/alarms/clear", {"key": case["key"], "mark": case["mark"]}).ok
    eventually(lambda: [each["key"] for each in lost()] == [update["key"]])


@pytest.mark.parametrize("edge_is_away", [False, True])
def test_what_was_erased_is_not_brought_back(make_nodes, postgresql, cli, monkeypatch, edge_is_away):
    nodes = make_nodes()
    postgresql.back_up()
    nodes.send(1, VEH_PHONE_NUM="+40721999888")
    nodes.send(2)
    assert nodes.console.api("/cases/2/notes", {"text": "Witness: 0721 999 888"}).ok
    assert nodes.console.api("/cases/1/close", {"seq": 1, "outcome": "other"}).ok
    assert nodes.console.api("/cases/2/close", {"seq": 2, "outcome": "other"}).ok
    if edge_is_away:
        nodes.edge.kill()
    monkeypatch.setenv("ECALL_DATA_DIR", str(nodes.folder / "console"))
    cli("person", "erase", "+40721999888", "--yes")

    def is_kept_on(name):
        files = (nodes.folder / name).glob("replay*/*")
        return any(b"721999888" in each.read_bytes().replace(b" ", b"") for each in files)

    eventually(lambda: not is_kept_on("console") and is_kept_on("edge1") == edge_is_away)
    postgresql.stop()
    postgresql.start_from_backup()
    if edge_is_away:
        nodes.console.drained(60)
        nodes.edge.start()
    eventually(lambda: sid(2) in nodes.stored(), 60)
    settled(nodes)
    assert list(nodes.stored()) == [sid(2)]
    assert eventually(lambda: nodes.sql("SELECT text FROM actions")) == ["other"]
    eventually(lambda: not is_kept_on("edge1"))


def test_what_an_edge_keeps_expires_but_not_while_the_database_is_away(make_nodes, postgresql):
    nodes = make_nodes(replay_minutes=0.05)
    postgresql.back_up()
    nodes.send(1)
    postgresql.stop()
    time.sleep(5)
    postgresql.start_from_backup()
    eventually(lambda: sid(1) in nodes.stored(), 60)
    eventually(lambda: not list(nodes.folder.glob("edge1/replay/*")))


def test_edges_spool_through_pg_restore_and_do_not_spoil_it(make_nodes, postgresql, tmp_path):
    nodes = make_nodes()
    nodes.send(0)

    def run(program, *arguments):
        subprocess.run(
            [postgresql.bin / program, "-d", postgresql.url, *arguments], check=True, capture_output=True
        )

    run("pg_dump", "-Fc", "-f", tmp_path / "dump")
    nodes.send(1)
    copied(nodes)
    accounts = (nodes.folder / "edge1/partners.json").read_bytes()
    postgresql.execute(
        "DROP SCHEMA public CASCADE; CREATE SCHEMA public; GRANT USAGE ON SCHEMA public TO PUBLIC"
    )
    for number, section in enumerate(("pre-data", "data"), 2):
        run("pg_restore", "--exit-on-error", f"--section={section}", tmp_path / "dump")
        postgresql.execute("GRANT ALL ON ALL TABLES IN SCHEMA public TO ecall_edge, ecall_console")
        time.sleep(2.5)  # The nodes have time for two heartbeats.
        assert (
            nodes.send(number) == "queued"
            and nodes.edge.request("GET", "/readyz").json()["database"] == "down"
        )
        assert (nodes.folder / "edge1/partners.json").read_bytes() == accounts
        eventually(lambda number=number: len(nodes.at_the_desk()) == number + 1)
    run("pg_restore", "--exit-on-error", "--section=post-data", tmp_path / "dump")
    eventually(lambda: len(nodes.stored()) == 4, 60)


def test_an_edge_whose_clock_is_ahead_is_still_read_and_still_missed(make_nodes):
    nodes = make_nodes(clocks=True)
    nodes.shift(nodes.edge, 600)
    assert "+10 min" in nodes.console.alarm("clock_skew", sounds=True)["text"]
    nodes.cut_off(nodes.edge)
    assert nodes.send(1) == "queued"
    eventually(lambda: sid(1) in nodes.at_the_desk())
    nodes.edge.kill()
    assert nodes.console.alarm("edge_silent", sounds=True)


def test_a_file_that_is_damaged_on_the_edge_is_stored_from_the_consoles_copy(make_nodes, postgresql):
    nodes = make_nodes()
    postgresql.stop()
    assert nodes.send(1) == "queued"
    eventually(lambda: sid(1) in nodes.at_the_desk())
    [path] = (nodes.folder / "edge1/spool").glob("*.call")
    path.write_bytes(path.read_bytes()[:-9])
    postgresql.start()
    eventually(lambda: sid(1) in nodes.stored(), 60)
    settled(nodes)
    eventually(lambda: not nodes.console.alarms())


def test_an_upgrade_gives_up_on_a_reader_and_changes_nothing(postgresql, cli, monkeypatch):
    postgresql.execute("CREATE DATABASE old_test")
    schema.upgrade(Database(url := postgresql.url_for("postgres", "old_test")), "0005")
    monkeypatch.setenv("ECALL_DATABASE_URL", url)
    with psycopg.connect(url) as reader:
        reader.execute("SELECT * FROM v_cases")
        assert "Run it again" in cli("db", "upgrade", status=1).output
        assert postgresql.execute("SELECT * FROM alembic_version", database="old_test") == [("0005",)]
    assert schema.revisions()[-1] in cli("db", "upgrade").output
