"""The spool, with faults injected at the database's edge. The drills break real servers."""

import errno
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from ecall_gateway.domain import clock
from ecall_gateway.store import tables
from ecall_gateway.store.dispatch import cases
from ecall_gateway.store.local import spool
from ecall_gateway.store.log import feed, journal
from tests.support.messages import cap
from tests.support.processes import eventually


def outcome(site, event):
    response = site.send(event)
    return response.accepted, response.headers["X-ECall-Outcome"]


def test_events_queue_and_drain_in_order_with_their_time_of_receipt(outage, site):
    assert site.token and site.bearer
    outage.on = True
    assert [outcome(site, event) for event in (cap(), cap(), cap("1-2"), "junk")] == [
        (True, "queued")
    ] * 3 + [(False, "refused")]
    assert site.send(cap("1-2"), site.get_acces()).accepted
    ready = site.request("GET", "/readyz")
    assert (ready.status_code, ready.json()["status"], ready.json()["spool"]["waiting"]) == (
        200,
        "degraded",
        6,
    )
    assert "ecall_database_up 0.0" in site.request("GET", "/metrics").text
    assert site.api("/cases").status_code == 503
    recovered, outage.on = clock.now(), False
    site.drained()
    assert site.changes() == [("case.opened", 1), ("case.updated", 1)]
    assert [row.outcome for row in site.rows(tables.journal)][1:] == [
        "stored",
        "duplicate",
        "stored",
        "refused",
        "granted",
        "duplicate",
    ]
    assert all(row.received_at <= recovered for row in site.rows(tables.events))


def test_a_queued_event_of_an_onboarding_account_is_still_a_test(outage, site):
    site.add("opel", "tpsp", onboarding=True)
    assert site.token
    outage.on = True
    assert outcome(site, cap()) == (True, "queued")
    outage.on = False
    site.drained()
    assert site.case()["test"] is True


@pytest.mark.parametrize("first_fails", [False, True])
def test_events_that_come_while_the_writer_waits_share_its_transaction(site, monkeypatch, first_fails):
    assert site.token
    waiting, batches, add, lock = threading.Event(), [], journal.add, feed.lock
    jobs = site.gateway.recorder._writes

    def lock_late(connection):
        if threading.current_thread().name == "recorder" and not waiting.is_set():
            waiting.set()
            eventually(lambda: jobs.qsize() == 2)
        lock(connection)

    def note(connection, receipts):
        batches.append(len(receipts))
        if first_fails and batches == [3]:
            raise sa.exc.OperationalError("INSERT", None, Exception("08S01", "the link dropped"))
        add(connection, receipts)

    monkeypatch.setattr(feed, "lock", lock_late)
    monkeypatch.setattr(journal, "add", note)
    with ThreadPoolExecutor() as senders:
        answers = [senders.submit(outcome, site, cap("1-1"))]
        assert waiting.wait(20)
        answers += [senders.submit(outcome, site, cap(f"1-{n}")) for n in (2, 3)]
    assert [each.result() for each in answers] == [(True, "stored")] * 3
    assert batches == ([3, 1, 1, 1] if first_fails else [3]) and len(site.rows(tables.events)) == 3


def test_a_commit_whose_answer_was_lost_counts_once(site, monkeypatch):
    assert site.token
    commit, lost = sa.Connection.commit, []

    def commit_then_drop(connection):
        commit(connection)
        if not lost and connection.info.pop("filed", False):
            lost.append(1)
            raise sa.exc.OperationalError("COMMIT", None, Exception("08S01", "the link dropped"))

    add = cases.add
    monkeypatch.setattr(
        cases, "add", lambda connection, new: connection.info.update(filed=True) or add(connection, new)
    )
    monkeypatch.setattr(sa.Connection, "commit", commit_then_drop)
    assert (outcome(site, cap()), lost) == ((True, "stored"), [1])
    assert (len(site.rows(tables.journal)), site.changes()) == (2, [("case.opened", 1)])


def test_a_call_spooled_after_it_was_stored_counts_once(site, monkeypatch):
    receipt = site.send(cap()).headers["X-ECall-Receipt"]
    with site.gateway.database.read() as connection:
        site.gateway.spool.add(journal.get(connection, receipt))
    site.drained()
    assert (len(site.rows(tables.journal)), site.changes()) == (2, [("case.opened", 1)])


def test_bad_entries_block_nothing_and_are_kept(outage, site, monkeypatch):
    add = cases.add

    def refuse_one(connection, new):
        new = list(new)
        if any(case.seq_no == "poison" for case in new):
            raise sa.exc.DataError("INSERT", None, Exception("22001", "refused"))
        add(connection, new)

    # Beforehand: an account made as an outage ends may take its second to be known.
    assert site.token and site.bearer
    monkeypatch.setattr(cases, "add", refuse_one)
    outage.on = True
    site.send_all(cap("damaged-1"), cap("poison-1"), cap("good-1"))
    damaged = site.gateway.spool.waiting(1)[0]
    damaged.write_bytes(damaged.read_bytes().replace(b"45.75,21.25", b"45.75,21.95"))
    outage.on = False
    eventually(lambda: site.gateway.spool.depth() == (2, 2))
    assert outcome(site, cap("later-1")) == (True, "stored")
    assert [case["seq_no"] for case in site.cases()] == ["later", "good"]
    monkeypatch.setattr(cases, "add", add)
    eventually(lambda: site.gateway.spool.depth() == (1, 1))
    assert site.cases()[0]["seq_no"] == "poison"


def test_with_no_database_and_no_spool_the_answer_is_false(outage, site, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert site.token
    monkeypatch.setattr(spool, "write_durably", full)
    outage.on = True
    assert outcome(site, cap()) == (False, "failed")


def test_an_event_that_met_a_passing_fault_is_tried_again_by_itself(site, monkeypatch):
    assert site.token
    with monkeypatch.context() as fault:
        fault.setattr(cases, "add", lambda *_: 1 / 0)
        assert outcome(site, cap()) == (True, "queued")
        eventually(lambda: site.gateway.spool.depth() == (1, 1))
    site.drained()
    assert site.changes() == [("case.opened", 1)]
