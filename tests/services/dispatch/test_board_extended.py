"""A board that only had new crashes added is the board that a whole reading gives."""

import random
from itertools import count

import pytest

from ecall_gateway.services.dispatch import board
from tests.support.centre import crash, sid
from tests.support.messages import NAMELESS, cap
from tests.support.mlp import NUMBER, emerep
from tests.support.outage import copied
from tests.support.processes import eventually


@pytest.fixture
def whole_readings(monkeypatch):
    made, real = [], board._read
    monkeypatch.setattr(board, "_read", lambda *given: made.append(1) or real(*given))
    return made


@pytest.mark.parametrize("seed", range(3))
def test_whatever_happens_the_two_boards_agree(site, monkeypatch, whole_readings, seed):
    monkeypatch.setattr(board, "LONGEST_WAITING", 9)
    monkeypatch.setattr(board, "NEWEST", 3)
    site.add("orange", "carrier")
    dice, numbers, opened = random.Random(seed), count(1), [0]

    def new(**values):
        opened.append(next(numbers))
        site.send_all(crash(opened[-1], VEH_PHONE_NUM=f"+40721000{opened[-1] + 1:03}", **values))

    def act(action, **body):
        case = dice.choice(site.cases())
        site.api(f"/cases/{case['id']}/{action}", {"seq": case["alert_seq"], **body})

    happenings = [
        *[new] * 6,
        lambda: new(status="Test"),
        lambda: site.send_all(crash(dice.choice(opened), dice.randint(2, 9), VEH_PASS_NUM="5")),
        lambda: site.send_all(cap(f"{1000 + next(numbers)}-1")),
        lambda: site.send_all(cap(f"{1000 + next(numbers)}-1", circle="")),
        lambda: site.send_all(cap(f"ECALL-{1000 + next(numbers)}", **NAMELESS)),
        lambda: site.send_all(cap(f"{dice.choice(opened)}-1", circle="47.1,27.5 0")),
        lambda: site.push(emerep()),
        lambda: site.api("/calls", {"caller": NUMBER}),
        lambda: act("acknowledge"),
        lambda: act("close", outcome="other"),
        lambda: site.api("/calls", {"caller": "0210000999", "sid": sid(opened[-1] + 1)}),
    ]
    site.send_all(crash(0))
    kept, extended = board.read(site.gateway), 0
    for happen in [new] * 6 + dice.choices(happenings, k=60):
        happen()
        while True:
            head, before = site.gateway.feed.head(), len(whole_readings)
            kept = board.read(site.gateway, kept)
            extended += len(whole_readings) == before
            anew = board.read(site.gateway)
            # A job may join a call to its case between the two readings.
            if head == site.gateway.feed.head():
                break
        assert kept == anew
    assert extended > 5


def test_a_board_from_the_copy_is_not_extended(outage, site, whole_readings):
    site.send_all(crash(1))
    failover = copied(site).gateway.lifeline.failover
    outage.on = True
    of_the_copy = board.read(site.gateway)
    outage.on = False
    eventually(lambda: site.gateway.takes_writes() and failover.answering)
    site.send_all(crash(2))
    whole_readings.clear()
    assert board.read(site.drained().gateway, of_the_copy).alert_count == 2 and whole_readings
