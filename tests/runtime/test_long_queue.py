"""A long queue is shown truly, and at a cost that does not grow with it."""

import os
import random
import threading
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from functools import cache
from types import SimpleNamespace

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import AccountSnapshot
from ecall_gateway.domain.crash import candidates
from ecall_gateway.domain.dispatch.actions import CaseRef, StaffAction
from ecall_gateway.domain.dispatch.alarms import AlarmInputs
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.ids import is_provisional
from ecall_gateway.domain.node import Node
from ecall_gateway.runtime.lifeline import projection, tracked_queue
from ecall_gateway.runtime.lifeline.queue import Queue
from ecall_gateway.services.dispatch import alarm_inputs, board, overview, searching
from ecall_gateway.store import schema, tables
from ecall_gateway.store.db import rows
from ecall_gateway.store.db.database import Database
from ecall_gateway.store.fs import listing
from ecall_gateway.store.local import spool
from tests.support import filing
from tests.support.busy_day import crash, story
from tests.support.counting import calls_of, lines_run_by
from tests.support.filing import receipt, store
from tests.support.site import TESTER

START = clock.now() - timedelta(minutes=1)


@pytest.fixture
def database(installation):
    return installation.database


@pytest.fixture
def small(monkeypatch):
    """A few dozen messages are then a long queue."""
    monkeypatch.setattr(listing, "LONG", 10)
    monkeypatch.setattr(board, "LONGEST_WAITING", 8)
    monkeypatch.setattr(board, "NEWEST", 4)
    monkeypatch.setattr(board, "_MOST_TESTS", 2)
    monkeypatch.setattr(projection, "_DOUBTED_AT_A_TIME", 10)


def crashes(first, last, **more):
    """Their times differ, so that the database lists them in one order."""
    return [
        replace(receipt(crash(n, "{}-1", **more)), received_at=START + timedelta(milliseconds=n))
        for n in range(first, last)
    ]


def shown(database, memory, receipts):
    return filing.shown(database, memory, filing.waiting(receipts))


def new_projection(preview=filing.preview):
    return projection.Projection(preview, from_copy=False)


def site_with(installation, overlay):
    def read(work):
        with installation.database.read() as connection:
            return work(connection, overlay)

    return SimpleNamespace(settings=installation.settings, read=read)


def board_of(installation, overlay):
    return board.read(site_with(installation, overlay))


def essence(overlay):
    cases = {
        case.id: (
            replace(case, knowledge=None),
            case.facts,
            [(each.seq, each.receipt_id) for each in overlay.events[case.id]],
        )
        for case in overlay.cases.values()
    }
    return cases, {event: case for event, case in overlay.case_id_of_event.items() if event in cases}


@pytest.mark.parametrize("status", ["Actual", "Test"])
def test_a_batch_of_a_drain_costs_the_same_however_long_the_queue(installation, small, monkeypatch, status):
    own, queue, memory = installation.spool, Queue(installation), new_projection()
    base = AlarmInputs(clock.now(), True, Node("all", "all", clock.now(), 0, 0, True, {}))
    listings = calls_of(monkeypatch, os, "listdir")

    def redraw():
        assert own.depth()[0] and own.waiting(5)
        alarm_inputs.completed(base, alarm_inputs.Stored(), waiting := queue.waiting(), AccountSnapshot())
        board_of(installation, filing.shown(installation.database, memory, waiting))

    def cost_of_a_batch():
        redraw()
        store(installation.database, [own.read(path) for path in own.waiting(5)])
        for path in own.waiting(5):
            path.unlink()
        listings.clear()
        cost = lines_run_by(redraw)
        assert (own.folder,) not in listings
        return cost

    costs = []
    for first, last in ((0, 60), (60, 660)):
        for each in crashes(first, last, status=status):
            own.paths(each.id)[0].write_bytes(spool.as_file(each))
        # The first batches leave fewer stored cases than a board shows.
        costs.append(min([cost_of_a_batch() for _ in range(6)][3:]))
    assert costs[1] < costs[0] + 300


@pytest.mark.parametrize("identifier", ["{}-1", "ECALL-{}"])
def test_a_redraw_while_the_queue_drains_does_not_track_the_rest_again(database, monkeypatch, identifier):
    queue, memory = [receipt(crash(n, identifier)) for n in range(100)], new_projection()
    tracked = calls_of(monkeypatch, tracked_queue, "track")
    assert len(shown(database, memory, queue).cases) == 100
    assert max(len(given[1]) for given in tracked) <= candidates.NEWEST
    tracked.clear()
    store(database, queue[:10])
    # A console node keeps a stored message's file for a while.
    assert len(shown(database, memory, queue).cases) == len(shown(database, memory, queue[10:]).cases) == 90
    assert not tracked


def test_a_sid_that_comes_round_again_ties_no_crashes_together(database, monkeypatch):
    queue = [receipt(crash(n, "{}-1", TPS_ECALL_SID=f"DEM{n % 10:04}")) for n in range(50)]
    shown(database, memory := new_projection(), queue)
    tracked = calls_of(monkeypatch, tracked_queue, "track")
    store(database, queue[:10])
    assert len(shown(database, memory, queue[10:]).cases) == 40 and not tracked


@pytest.mark.parametrize("identifier", ["{}-1", "ECALL-{}"])
@pytest.mark.parametrize("seed", [0])
def test_a_draining_queue_is_shown_as_if_it_were_tracked_anew(database, seed, identifier):
    read, dice = cache(filing.preview), random.Random(seed)
    queue, memory = [*map(receipt, story(seed, identifier))], new_projection(read)
    while queue:
        # A second edge stores calls out of turn, and a stored call's file stays for a moment.
        batch = {each.id: each for each in (*queue[:8], dice.choice(queue))}
        store(database, [*batch.values()])
        rest = [each for each in queue if each.id not in batch]
        for waiting in (queue, rest):
            kept, anew = (shown(database, each, waiting) for each in (memory, new_projection(read)))
            assert essence(kept) == essence(anew)
        queue = rest


def test_a_read_that_was_overtaken_tracks_nothing_again(database, monkeypatch):
    queue, memory = crashes(0, 30), new_projection()
    store(database, queue[:5])
    shown(database, memory, queue[5:])
    tracked = calls_of(monkeypatch, tracked_queue, "track")
    with database.read() as connection:
        assert len(memory.overlay(connection, filing.waiting(queue), (0, 0)).cases) == 25
    assert not tracked


@pytest.mark.parametrize("stored_meanwhile", [3, 20, 30])
def test_a_crash_that_is_stored_during_a_redraw_is_shown_and_counted_once(
    installation, small, stored_meanwhile
):
    queue = crashes(0, 30)
    overlay = shown(installation.database, new_projection(), queue)
    store(installation.database, [*queue[:stored_meanwhile], *crashes(30, 31)])
    drawn = board_of(installation, overlay)
    assert drawn.alert_count == 31
    assert [int(case.seq_no) - 1000 for case in drawn.alerting_cases] == [*range(8), *range(27, 31)]


def test_search_and_the_map_show_a_crash_that_is_stored_meanwhile_once(installation):
    site = site_with(installation, shown(installation.database, new_projection(), queue := crashes(0, 3)))
    store(installation.database, queue[:2])
    for text, count in (("DEM0001", 1), ("#1", 1), ("", 3)):
        assert len(searching.search(site, text, for_desk=True).cases) == count
    assert len(searching.search(site, "DEM0001").cases) == 1
    assert len(overview.pins(site)) == 3


def test_a_stored_case_with_a_queued_update_counts_once(installation, monkeypatch):
    monkeypatch.setattr(rows, "_CHUNK", 2)
    store(installation.database, first := crashes(0, 9))
    updates = [receipt(crash(n, "{}-2", msg_type="Update")) for n in (0, 1, 3, 4, 7)]
    overlay = shown(installation.database, new_projection(), [*updates, *crashes(9, 11)])
    assert len(overlay.cases) == 7
    with installation.database.read() as connection:
        assert board.unacknowledged(connection, overlay) == (11, first[0].received_at)


def acknowledgement(call, overlay):
    [case] = [case for case in overlay.cases.values() if overlay.events[case.id][0].receipt_id == call.id]
    digest = case.knowledge.seen[0].digest
    ref = CaseRef(call.id, digest, case.id)
    return StaffAction(Kind.CASE_ACKNOWLEDGED, clock.now(), TESTER, ref, covered_digests=(digest,))


def test_the_board_of_a_long_queue_is_the_one_that_all_its_cases_would_give(installation, small):
    database, memory = installation.database, new_projection()
    store(database, crashes(0, 3))
    queue = [*crashes(3, 40), *crashes(40, 70, status="Test"), *crashes(70, 72)]
    overlay = shown(database, memory, queue)
    actions = {str(n): acknowledgement(queue[n], overlay) for n in (0, 1, 2, 3, 4, 20, 36, -1)}
    overlay = filing.shown(database, memory, replace(filing.waiting(queue), actions=actions))
    drawn = board_of(installation, overlay)
    assert len(overlay.ends(8, 4).cases) < len(overlay.cases)
    assert drawn == board_of(installation, replace(overlay, tracked=None))
    assert (drawn.alert_count, len(drawn.open_cases), drawn.has_more_tests) == (34, 8, True)


@pytest.fixture
def copy(tmp_path):
    """This stands for the node's copy, which lacks the closed cases and may lag."""
    with closing(Database(f"sqlite:///{tmp_path}/copy.sqlite3")) as made:
        schema.upgrade(made)
        yield made


@pytest.fixture
def projections():
    read = cache(filing.preview)
    one, other = new_projection(read), projection.Projection(read, from_copy=True)
    one.other, other.other = other, one
    return one, other


@pytest.mark.parametrize("feed_is_whole", [True, False])
def test_the_database_takes_over_the_copys_tracking_and_checks_it_bit_by_bit(
    database, copy, projections, small, monkeypatch, feed_is_whole
):
    of_database, of_copy = projections
    store(database, crashes(0, 1))
    database.write(lambda connection: connection.execute(tables.cases.update().values(status="closed")))
    copy.write(lambda connection: connection.execute(tables.counter.update().values(last_seq=1)))
    queue = [*crashes(1, 60), receipt(crash(0, "{}-2", msg_type="Update"))]
    monkeypatch.setattr(projection, "_suspects", lambda *_: set(), raising=False)
    on_the_copy = essence(shown(copy, of_copy, queue))
    store(database, [*queue[:15], queue[40]])
    if not feed_is_whole:
        database.write(lambda connection: connection.execute(tables.changes.delete()))
    tracked = calls_of(monkeypatch, tracked_queue, "track")
    first = shown(database, of_database, queue)
    assert len(tracked) <= 10 and len(first.cases) == 44 and all(map(is_provisional, first.cases))
    while of_database.has_doubts:
        of_database.look_again()
        last = shown(database, of_database, queue)
    assert 1 in last.cases and essence(last) == essence(shown(database, new_projection(), queue))
    assert essence(shown(copy, of_copy, queue)) == on_the_copy


@pytest.mark.parametrize("identifier", ["{}-1", "ECALL-{}"])
def test_the_database_checks_first_what_may_belong_to_a_case_that_the_copy_lacks(
    database, copy, projections, small, identifier
):
    of_database, of_copy = projections
    store(database, [receipt(retry := crash(0, identifier)), receipt(crash(1, identifier))])
    copy.write(lambda connection: connection.execute(tables.counter.update().values(last_seq=2)))
    update = crash(1, "{}-2" if identifier == "{}-1" else "ECALL-9{}", msg_type="Update")
    queue = [receipt(text) for text in (*(crash(n, identifier) for n in range(2, 60)), retry, update)]
    assert len(shown(copy, of_copy, queue).cases) == 60
    first = shown(database, of_database, queue)
    assert of_database.has_doubts and len(first.cases) == 59 and 2 in first.cases


def test_the_copy_shows_at_once_what_only_the_database_has_stored(database, copy, projections, small):
    of_database, of_copy = projections
    store(database, (queue := crashes(0, 60))[:40])
    assert len(shown(database, of_database, queue).cases) == 20
    assert len(shown(copy, of_copy, queue).cases) == 60


def test_the_database_waits_for_a_busy_copy_but_the_copy_not_for_a_hung_database(
    database, copy, projections, small, monkeypatch
):
    (of_database, of_copy), queue = projections, crashes(0, 60)
    with of_database._lock:
        assert len(shown(copy, of_copy, queue).cases) == 60
    tracked = calls_of(monkeypatch, tracked_queue, "track")
    of_copy._lock.acquire()
    threading.Timer(1, of_copy._lock.release).start()
    assert len(shown(database, of_database, queue).cases) == 60 and len(tracked) <= 10
