from datetime import timedelta

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.store import tables
from ecall_gateway.store.operations import retention
from tests.support.messages import cap
from tests.support.mlp import NUMBER, emerep


@pytest.fixture
def aged(site, monkeypatch):
    """Cases 1 and 3 closed and case 2 open, all 40 days ago."""
    site.send_all(cap("1-1"), cap("2-1"), cap("3-1"))
    site.api("/calls", {"caller": "0799999999"})
    for number in (1, 3):
        site.api(f"/cases/{number}/close", {"seq": number, "outcome": "other"})
    later = clock.now() + timedelta(days=40)
    monkeypatch.setattr(clock, "now", lambda: later)
    monkeypatch.setattr(retention, "BATCH", 1)
    return site


def sizes(site):
    return [
        len(site.rows(table))
        for table in (
            tables.cases,
            tables.events,
            tables.actions,
            tables.journal,
            tables.calls,
            tables.changes,
        )
    ]


def keep(monkeypatch, days):
    for kind in ("CASES", "JOURNAL", "LOCATIONS"):
        monkeypatch.setenv(f"ECALL_KEEP_{kind}_DAYS", str(days))


def test_nothing_is_purged_without_an_age_within_it_or_in_a_dry_run(cli, aged, monkeypatch):
    before = sizes(aged)
    assert "Nothing is purged" in cli("purge").stdout
    keep(monkeypatch, 41)
    assert "Removed closed cases: 0" in cli("purge").stdout
    keep(monkeypatch, 30)
    assert "Would remove closed cases: 2" in cli("purge", "--dry-run").stdout
    assert sizes(aged) == before


def test_a_purge_leaves_an_open_case_whole_and_tells_a_stale_reader(cli, aged, monkeypatch):
    keep(monkeypatch, 30)
    cli("purge")
    assert sizes(aged) == [1, 1, 0, 1, 0, 1]
    assert aged.enter().request("GET", "/console/cases/2/events/2/raw").text == cap("2-1")
    assert [aged.api(path, after=1).status_code for path in ("/changes", "/changes?wait=1", "/stream")] == [
        410
    ] * 3
    head = aged.api("/cases").json()["head"]
    aged.send_all(cap("4-1"))
    assert aged.changes(head) == [("case.opened", 4)]


def test_the_locations_of_an_open_cases_vehicle_outlast_their_age(cli, site, monkeypatch):
    site.add("orange", "carrier")
    site.send_all(cap())
    assert site.push(emerep()).ok
    later = clock.now() + timedelta(days=40)
    monkeypatch.setattr(clock, "now", lambda: later)
    keep(monkeypatch, 30)
    cli("purge")
    assert [row.number for row in site.rows(tables.locations)] == [NUMBER]
    site.api("/cases/1/close", {"seq": site.case()["alert_seq"], "outcome": "other"})
    cli("purge")
    assert site.rows(tables.locations) == []
