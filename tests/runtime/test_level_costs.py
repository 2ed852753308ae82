"""An event's work, which must not grow with the day's cases. It is counted, since times drift."""

import cProfile
import pstats
import threading
from datetime import timedelta
from itertools import groupby

import pytest
import sqlalchemy as sa

from ecall_gateway.cli.demo import samples
from ecall_gateway.domain import clock
from ecall_gateway.domain.crash import candidates
from ecall_gateway.domain.crash.tracking import Arrival, track
from ecall_gateway.formats.cap import read_event
from ecall_gateway.store.dispatch import cases
from tests.support.busy_day import crash, story, vehicle
from tests.support.counting import calls_of, traced
from tests.support.filing import receipt, store
from tests.support.messages import NAMELESS, cap


@pytest.fixture
def database(installation):
    return installation.database


def test_an_event_with_a_counter_reads_as_many_cases_late_in_the_day_as_early(database, monkeypatch):
    read, counts = calls_of(monkeypatch, cases, "_case"), []
    for first, last in ((0, 30), (31, 150)):
        store(database, [receipt(crash(n)) for n in range(first, last)])
        read.clear()
        store(database, [receipt(crash(last))])
        counts.append(len(read))
    assert counts[0] == counts[1]


@pytest.mark.parametrize(
    "update",
    [
        {**NAMELESS, "references": "ECALL-1000"},
        {**NAMELESS, "VIN": vehicle(0)["VIN"]},
        {**NAMELESS, "TPS_ECALL_SID": "DEM0001"},
        {**NAMELESS, "TPS_ECALL_UID": vehicle(0)["TPS_ECALL_UID"]},
        {**NAMELESS, "circle": "44.00,25 0"},
    ],
    ids=["reference", "VIN", "SID", "UID", "place"],
)
def test_an_update_with_a_counter_finds_the_first_crash_of_a_busy_day(database, update):
    store(database, [receipt(crash(n)) for n in range(30)])
    assert store(database, [receipt(cap("ECALL-2000", **update)), receipt(crash(0))]) == [1, 1]


@pytest.mark.parametrize("seed", range(2))
def test_reading_a_few_cases_of_a_counter_gives_the_same_cases_as_reading_all(database, seed):
    texts, known, expected = story(seed, "ECALL-{}"), {}, []
    for seq, text in enumerate(texts):
        arrival = Arrival("opel", clock.now() + timedelta(seconds=seq), read_event(text))
        case = track(arrival, known.values(), new_case_id=len(known) + 1, seq=seq).case
        known[case.id] = case
        expected.append(case.id)
    assert len(known) > candidates.NEWEST
    found = [
        each for n in range(0, len(texts), 7) for each in store(database, [*map(receipt, texts[n : n + 7])])
    ]
    assert found == expected


def test_reading_an_ordinary_event_takes_a_bounded_number_of_calls():
    read_event(text := samples.crash(3))
    with cProfile.Profile() as profile:
        read_event(text)
    assert 1000 < pstats.Stats(profile).total_calls < 2600


def test_an_event_takes_eight_statements_and_none_in_its_request(make_site):
    site = make_site(role="edge")
    site.send_all(crash(1, "{}-1"))
    writers = []

    def note(*_):
        writers.append(threading.current_thread().name)

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    for number in range(2, 22):
        site.send_all(crash(number, "{}-1"))
    sa.event.remove(sa.Engine, "before_cursor_execute", note)
    assert threading.current_thread().name not in writers
    assert 0 < writers.count("recorder") / 20 < 9


def test_a_lone_event_passes_to_the_writer_and_back_and_to_no_other_thread(make_site):
    with traced() as trace:
        site, switches = make_site(role="edge"), []
        for number in range(20):
            text = crash(number, "{}-1")
            trace.threads.clear()
            site.send_all(text)
            switches.append([name for name, _ in groupby(trace.threads)])
    # A job's tick may fall within any one event, but not within all.
    assert min(switches, key=len) == [own := threading.current_thread().name, "recorder", own]
