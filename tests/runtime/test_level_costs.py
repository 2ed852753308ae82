"""Work that must not grow with the day's cases or with the queue. It is counted, since times drift."""

import cProfile
import pstats
import random
import threading
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from functools import cache

import pytest
import sqlalchemy as sa

from ecall_gateway.cli.demo import samples
from ecall_gateway.domain import clock
from ecall_gateway.domain.crash import candidates
from ecall_gateway.domain.crash.tracking import Arrival, track
from ecall_gateway.formats.cap import read_event
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.runtime.lifeline import projection
from ecall_gateway.settings import Settings
from ecall_gateway.store.dispatch import cases
from tests.support import filing, shortcuts
from tests.support.filing import receipt, store
from tests.support.messages import NAMELESS, cap


def vehicle(number):
    vin = f"WF0AXXWPDA{1_000_001 + number}"
    return NAMELESS | {
        "VIN": vin,
        "TPS_ECALL_UID": f"{vin}1773473213",
        "TPS_ECALL_SID": f"DEM{number + 1:04}",
    }


def crash(number, identifier="ECALL-{}", **more):
    told = {"msg_type": "Alert", "circle": f"{44 + number / 50:.2f},25 0", **vehicle(number), **more}
    return cap(identifier.format(1000 + number), **told)


@pytest.fixture
def database(environment):
    """No gateway runs on it, since its jobs would read cases too."""
    shortcuts.copy_schema(settings := Settings())
    with closing(Installation(settings)) as installation:
        installation.upgrade_schema()
        yield installation.database


def calls_of(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given, **more: calls.append(given) or real(*given, **more))
    return calls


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


def story(seed, identifier):
    """Crashes and their updates. An update may overtake its insert, come twice or name nothing."""
    dice, texts = random.Random(seed), []
    for number in range(40):
        texts.append(crash(number, identifier))
        if dice.random() < 0.5:
            earlier = max(0, number - dice.choice((-1, 0, 1, 30)))
            named = dice.choice((vehicle(earlier), NAMELESS))
            own = identifier.format(1000 + earlier)
            update = f"ECALL-{5000 + number}" if own.startswith("ECALL") else f"{own[:-2]}-{number + 2}"
            texts += [cap(update, references=own, **named)] * dice.choice((1, 1, 2))
    return texts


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


def shown(database, memory, receipts):
    return filing.shown(database, memory, filing.waiting(receipts))


def new_projection(preview=filing.preview):
    return projection.Projection(preview, from_copy=False)


@pytest.mark.parametrize("identifier", ["{}-1", "ECALL-{}"])
def test_a_redraw_while_the_queue_drains_does_not_track_the_rest_again(database, monkeypatch, identifier):
    queue, memory = [receipt(crash(n, identifier)) for n in range(100)], new_projection()
    tracked = calls_of(monkeypatch, projection, "track")
    assert len(shown(database, memory, queue).cases) == 100
    assert max(len(given[1]) for given in tracked) <= candidates.NEWEST
    tracked.clear()
    store(database, queue[:10])
    assert len(shown(database, memory, queue[10:]).cases) == 90
    assert not tracked


@pytest.mark.parametrize("identifier", ["{}-1", "ECALL-{}"])
@pytest.mark.parametrize("seed", [0])
def test_a_draining_queue_is_shown_as_if_it_were_tracked_anew(database, seed, identifier):
    def essence(overlay):
        return {
            case.id: (
                replace(case, knowledge=None),
                case.facts,
                [(each.seq, each.receipt_id) for each in overlay.events[case.id]],
            )
            for case in overlay.cases.values()
        }, overlay.case_id_of_event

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
