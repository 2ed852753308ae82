"""An idle node does little, and still hears of an event at once. The work is counted, since times drift."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import pytest
import sqlalchemy as sa

from ecall_gateway.clients.edge import EdgeClient
from ecall_gateway.formats import lifeline
from ecall_gateway.runtime import feed
from ecall_gateway.runtime.lifeline import edges
from ecall_gateway.services.operations import going_back
from ecall_gateway.services.tpsp import handover
from ecall_gateway.store.operations import probes
from tests.support.centre import crash
from tests.support.counting import traced
from tests.support.processes import eventually


@pytest.fixture
def edge(make_server):
    return make_server(role="edge", workers=1)


@pytest.fixture
def make_console(edge, make_site, tmp_path):
    def make(**settings):
        own = {"data_dir": tmp_path / "console", "database_url": edge.installation.settings.database}
        console = make_site(role="console", **{"edge_urls": edge.url, **own, **settings})
        console.add("opel", "tpsp")
        edge.token = eventually(edge.get_acces)
        edge.send_all(crash(1))
        eventually(lambda: any(node.takes_calls for node in console.gateway.monitor.others()))
        return console

    return make


@contextmanager
def statements_of(site):
    """It leaves out those on the node's own copy."""
    made, database = [], sa.make_url(site.gateway.settings.database).database

    def note(connection, _cursor, statement, *_):
        if connection.engine.url.database == database and not statement.startswith("BEGIN"):
            made.append(statement)

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    yield made
    sa.event.remove(sa.Engine, "before_cursor_execute", note)


def next_change(console, edge):
    """Sends an event once the node is idle, and returns what a waiting reader gets."""
    changes = console.gateway.feed
    with changes.reader():
        head = changes.head()
        eventually(lambda: changes.job.is_idle and changes.followed_head() == head)
        time.sleep(0.5)
        edge.send_all(crash(2))
        return [change.kind for change in changes.wait(head, 10, 20)]


@pytest.fixture
def nothing_else_wakes_the_feed(monkeypatch):
    monkeypatch.setattr(going_back, "start", lambda _gateway: None)
    monkeypatch.setattr(probes, "read", lambda _connection: "the same")
    monkeypatch.setattr(feed, "_QUERIES_WHILE_TOLD", 3600)


def test_an_idle_second_takes_few_statements_and_starts_no_thread(make_console, monkeypatch):
    console, started, start = make_console(), [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: started.append(thread) or start(thread))

    def is_quiet():
        started.clear()
        with statements_of(console) as made:
            time.sleep(3)
        return 0 < len(made) <= 3 * 20 and not started

    with console.gateway.feed.reader():
        eventually(lambda: console.gateway.feed.job.is_idle)
        eventually(is_quiet, 30)


def test_an_idle_second_takes_a_bounded_number_of_python_calls(make_console):
    def calls_in_a_second():
        trace.threads.clear()
        time.sleep(3)
        return len(trace.threads) / 3

    with traced() as trace, make_console().gateway.feed.reader():
        eventually(lambda: 1000 < calls_in_a_second() < 12_000, 60)


def test_an_edge_tells_an_idle_console_of_an_event(nothing_else_wakes_the_feed, make_console, edge):
    console = make_console()
    eventually(console.gateway._hears_of_every_event)
    assert next_change(console, edge) == ["case.opened"]


def test_a_worker_with_no_desk_copies_an_event_as_soon(
    nothing_else_wakes_the_feed, make_console, edge, monkeypatch
):
    console = make_console()
    changes, copy_seq = console.gateway.feed, console.gateway.lifeline.failover.copy_seq
    eventually(lambda: console.gateway._hears_of_every_event() and changes.job.is_idle)
    monkeypatch.setattr(feed, "_POLLS_FOR_JOBS", (0.1, 3600))
    time.sleep(1)
    before = changes.wanted_head()
    edge.send_all(crash(2))
    eventually(lambda: changes.followed_head() == copy_seq() == before + 1)


def test_the_feed_is_polled_for_an_edge_that_has_no_lifeline(nothing_else_wakes_the_feed, make_console, edge):
    assert next_change(make_console(edge_urls=()), edge) == ["case.opened"]


def test_the_feed_is_polled_for_an_edge_of_an_earlier_release(
    nothing_else_wakes_the_feed, make_console, edge, monkeypatch
):
    asked, ask = [], EdgeClient.ask

    def as_released(client, token, wanted, after_seq=None, marks=None):
        asked.append(after_seq)
        answer = ask(client, token, wanted)
        return answer.model_copy(update={"seq": None, "node": replace(answer.node, counts={})})

    monkeypatch.setattr(EdgeClient, "ask", as_released)
    console = make_console()
    eventually(lambda: edges.reports(console.gateway.settings)[0].answered_at)
    assert next_change(console, edge) == ["case.opened"]
    assert set(asked) == {None}


@pytest.mark.parametrize("is_stored", [True, False], ids=["stored", "queued"])
def test_an_edge_holds_a_question_until_it_has_news(outage, site, monkeypatch, is_stored):
    monkeypatch.setattr(handover, "_LONGEST_HOLD", 3600)
    site.send_all(crash(1))
    seq = handover.answer(site.gateway, lifeline.Question()).seq
    assert handover.answer(site.gateway, lifeline.Question(after_seq=seq - 1)).seq == seq
    with ThreadPoolExecutor() as pool:
        held = pool.submit(handover.answer, site.gateway, lifeline.Question(after_seq=seq))
        time.sleep(0.3)
        assert not held.done()
        outage.on = not is_stored
        site.send_all(crash(2))
        answer = held.result(20)
    outage.on = False
    assert answer.seq == seq + 1 if is_stored else not answer.writing
