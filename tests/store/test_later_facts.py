"""Releases that know more facts, or fewer, write the same cases."""

import json

import pytest

from ecall_gateway.domain.crash.event import FACTS, FIRST_FACTS
from ecall_gateway.services.dispatch import rebuilding
from ecall_gateway.store import tables
from tests.support.messages import AMMONIA, cap, changed, tsd


def rewrite(site, column, change):
    def work(connection):
        [key] = column.table.primary_key
        for row in connection.execute(column.table.select()).all():
            change(document := json.loads(getattr(row, column.name)))
            connection.execute(
                column.table.update().where(key == row[0]).values({column: json.dumps(document)})
            )

    site.gateway.database.write(work)


def stored(site):
    return json.loads(site.rows(tables.cases)[0].knowledge)


def test_a_later_releases_fact_outlasts_actions_and_many_updates(site):
    def add_tyres(knowledge):
        knowledge["facts_known"] += 1
        for holder in (knowledge, *knowledge["statements"]):
            holder["facts"]["tyres"] = {"burst": [1, 3]}

    site.send_all(cap())
    rewrite(site, tables.cases.c.knowledge, add_tyres)
    assert site.api("/cases/1/acknowledge", {"seq": 1}).ok
    assert (stored(site)["facts"]["tyres"], stored(site)["facts_known"]) == (
        {"burst": [1, 3]},
        len(FACTS) + 1,
    )
    site.send_all(*(cap(f"1-{number}", VEH_PASS_NUM=str(number)) for number in range(2, 40)))
    knowledge = stored(site)
    assert knowledge["facts"]["tyres"] == knowledge["statements"][0]["facts"]["tyres"] == {"burst": [1, 3]}
    # The later release must read the new events again.
    assert knowledge["facts_known"] == len(FACTS) and "unknown_facts" not in json.dumps(knowledge)


def as_release_0_2_wrote(document):
    document.pop("facts_known", None)
    for holder in (document, *document.get("statements", ())):
        holder["facts"] = {
            name: value for name, value in holder["facts"].items() if name in list(FACTS)[:FIRST_FACTS]
        }


@pytest.fixture
def older(make_site, monkeypatch):
    monkeypatch.setattr(rebuilding, "start", lambda _gateway: None)
    site = make_site()
    first = changed(cap(ADDITIONAL_DATA=AMMONIA, tsd=tsd("<trapped>true</trapped>")), instruction="Upwind")
    site.send_all(first, *(cap(f"1-{number}") for number in range(2, 40)))
    site.expected = site.case()
    for column in (tables.cases.c.knowledge, tables.events.c.content):
        rewrite(site, column, as_release_0_2_wrote)
    return site


def test_a_case_of_an_older_release_reads_whole_before_and_after_it_is_rebuilt(older):
    assert "extra" not in stored(older)["facts"] and older.case() == older.expected
    while rebuilding.rebuild_some(older.gateway):
        pass
    assert len(stored(older)["facts"]["extra"]) == 3 and older.case() == older.expected
    assert older.changes(older.expected["alert_seq"]) == []
    older.send_all(cap("1-40"))
    assert older.case()["extra"] == older.expected["extra"] and older.case()["events"][-1]["changes"] == []


def test_an_update_that_an_edge_adds_before_the_rebuilding_repeats_no_change(older):
    older.send_all(cap("1-40", ADDITIONAL_DATA=AMMONIA, tsd=tsd("<injured>2</injured>")))
    case = older.case()
    assert [each["field"] for each in case["events"][-1]["changes"]] == ["extra.tsd.injured"] and len(
        case["extra"]
    ) == 4


def test_without_its_raw_messages_it_still_has_its_parameters_and_tsd(older):
    older.gateway.database.write(lambda connection: connection.execute(tables.journal.delete()))
    assert [each["name"] for each in older.case()["extra"]] == ["ADDITIONAL_DATA", "trapped"]
