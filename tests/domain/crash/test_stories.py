"""Whatever a provider's habits, each crash has a case of its own, with its newest true values."""

import os
from collections import defaultdict
from dataclasses import replace
from itertools import count

import pytest
from hypothesis import given, seed, settings

from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.geometry import within
from ecall_gateway.services.dispatch import cases
from ecall_gateway.services.tpsp import intake
from tests.support.stories import STORIES
from tests.support.tracked import Desk

_SEEDS = (1, 2)
_EACH = int(os.environ.get("ECALL_TEST_STORIES", 600)) // len(_SEEDS)


def check(story, crashes, deliveries, case_id_of_event, by_id):
    owners, cases_of = defaultdict(set), defaultdict(set)
    for (crash, _), home in zip(deliveries, case_id_of_event, strict=True):
        owners[home].add(crash.number)
        cases_of[crash.number].add(home)
    assert all(len(each) == 1 for each in owners.values()), "two crashes share a case"
    for crash in crashes:
        for case in (by_id[home] for home in cases_of[crash.number]):
            facts = case.facts
            assert facts.sid in (None, crash.sid) and facts.vehicle_number in (None, crash.phone)
            assert facts.occupants is None or facts.occupants // 10 == crash.number
            assert not facts.position or any(within(facts.position, each, 1) for each in crash.positions)
        if story.habits.ties_together:
            assert len(cases_of[crash.number]) == 1, "one crash has several cases"
            if story.habits.tells_order:
                check_values(crash, by_id[min(cases_of[crash.number])])


def check_values(crash, case):
    facts, (description, described) = case.facts, crash.area
    assert (facts.vin, facts.sid, facts.occupants) == (crash.told_vin, crash.sid, crash.occupants)
    assert within(facts.position, crash.position, 1) and case.knowledge.withdrawn == crash.withdrawn
    earlier = case.knowledge.earlier_area
    is_current = within(described, crash.position, 1000)
    assert (facts.area, earlier and earlier.text) == (
        (description, None) if is_current else (None, description)
    )


@pytest.mark.parametrize("number", _SEEDS)
def test_stories(number):
    told = set()

    @seed(number)
    @settings(max_examples=_EACH)
    @given(STORIES)
    def run(story):
        crashes, deliveries = story.tell()
        desk = Desk(*(message for _, message in deliveries))
        check(story, crashes, deliveries, desk.case_id_of_event, desk.by_id)
        assert desk.stored == len({message for _, message in deliveries}), (
            "a retry was stored, or an event was not"
        )
        told.add(hash(story))

    run()
    assert len(told) > 0.8 * _EACH, "too many stories were alike"


def test_stories_through_the_database(site):
    """The store must find every case that the rules would choose, and keep all that they need."""
    gateway, names = site.gateway, count()
    site.add("opel", "tpsp")
    opel = gateway.partners.held.accounts["opel"]

    @settings(max_examples=30)
    @given(STORIES)
    def run(story):
        crashes, deliveries = story.tell()
        account, case_id_of_event = replace(opel, name=f"tpsp{next(names)}"), []
        for _, message in deliveries:
            receipt = intake.receipt_for(account, "local", message, Findings())
            case_id_of_event.append(
                gateway.recorder.record(*gateway.handlers[intake.OPERATION].read(receipt)).case_id
            )
        check(
            story,
            crashes,
            deliveries,
            case_id_of_event,
            {each: cases.read_file(gateway, each).case for each in case_id_of_event},
        )

    run()
