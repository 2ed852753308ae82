import csv
import io
from datetime import UTC, datetime, timedelta
from unittest.mock import ANY

import jsonschema
import pytest

from ecall_gateway.cli.demo import history
from ecall_gateway.domain import clock
from ecall_gateway.domain.dispatch.statistics import Tally
from ecall_gateway.services.reporting import statistics
from ecall_gateway.store import tables
from tests.support.messages import SECOND, cap
from tests.support.site import TESTER


@pytest.fixture
def figures(site):
    headers = site.bearer_of("inspector", "auditor")
    return lambda **query: site.request("GET", "/api/v1/statistics", params=query, headers=headers)


def test_real_cases_are_counted_every_way(site, figures):
    site.send_all(cap(), cap("1-2"), cap("2-1", circle="47.16,27.59 0", **SECOND), cap("3-1", status="Test"))
    site.api("/cases/1/close", {"seq": site.case()["alert_seq"], "outcome": "dispatched"})
    site.api("/calls", {"caller": SECOND["VEH_PHONE_NUM"]})
    site.api("/calls", {"caller": "+40799999999"})
    found = figures().json()
    assert (found["cases"], found["by_provider"], found["by_county"]) == (
        2,
        {"opel": 2},
        {"Timiș": 1, "Iași": 1},
    )
    assert (found["by_outcome"], found["by_activation"]) == ({"dispatched": 1, "open": 1}, {"automatic": 2})
    assert sum(found["by_hour"].values()) == sum(found["by_day"].values()) == 2
    assert found["calls"] == {"total": 2, "matched": 1, "linked": 0}
    assert found["acknowledge_seconds"]["count"] == 1
    assert found["providers"]["opel"]["messages"] == 4 and found["providers"]["opel"]["findings"]
    schemas = site.request("GET", "/api/v1/openapi.json").json()["components"]["schemas"]
    jsonschema.validate(found, schemas["Statistics"])
    assert set(found) == set(schemas["Statistics"]["properties"])
    assert ["by_county", "Timiș", "1"] in list(csv.reader(io.StringIO(figures(format="csv").text)))


def test_times_to_acknowledge_add_up_across_days():
    first, second = Tally(), Tally()
    for seconds in range(1, 101):
        (first if seconds % 3 else second).count_case(seconds)
    first.add(second)
    assert (first.median, first.p95, first.slowest) == (50.5, 95, 100)
    assert (Tally().median, Tally().p95) == (None, None)


def test_an_update_does_not_lengthen_the_time_to_acknowledge(site, figures, monkeypatch):
    site.send_all(cap())
    site.api("/cases/1/acknowledge", {"seq": site.case()["alert_seq"]})
    before = figures().json()["acknowledge_seconds"]
    site.send_all(cap("1-2", OCCUPANTS="3"))
    site.api("/cases/1/acknowledge", {"seq": site.case()["alert_seq"]})
    assert figures().json()["acknowledge_seconds"] == before and before["median"] > 0


def test_counted_days_equal_the_rows_and_follow_a_late_change(site, figures):
    site.add("opel", "tpsp")
    invented = history.invent(site.gateway, 3, ["opel"], TESTER)
    direct = figures().json()
    assert len(list(statistics.count_days(site.gateway))) == 3
    assert figures().json() == direct | {"counted_at": ANY}
    assert direct["cases"] == direct["calls"]["linked"] == invented
    site.api("/cases/1/reopen", {})
    assert figures().json()["by_outcome"]["open"] == 1
    assert len(list(statistics.count_days(site.gateway))) == 1
    assert figures().json()["by_outcome"]["open"] == 1
    yesterday = str((clock.now().astimezone(site.gateway.settings.zone) - timedelta(days=1)).date())
    assert figures(**{"from": yesterday, "to": yesterday}).json()["cases"] == direct["by_day"][yesterday]
    # Part of a counted day.
    [*_, last] = site.rows(tables.cases)
    assert figures(**{"from": last.opened_at.isoformat()}).json()["cases"] >= 1
    assert figures(**{"from": (last.opened_at + timedelta(seconds=1)).isoformat()}).json()["cases"] == 0


def test_only_a_costly_answer_is_reused_and_not_for_long(site, figures, monkeypatch):
    monkeypatch.setattr(statistics, "_MANY_CASES", 2)
    counts = []
    for number in (1, 2, 3):
        site.send_all(cap(f"{number}-1", VEH_VIN=f"UU1DEM0000000000{number}", TPS_ECALL_UID=f"uid{number}"))
        counts.append(figures().json()["cases"])
    assert counts == [1, 2, 2] and figures(**{"from": "2020-01-01"}).json()["cases"] == 3
    reused = figures().json()
    monkeypatch.setattr(statistics, "_REUSED_SECONDS", 0)
    monkeypatch.setattr(statistics, "_MOST_OF_A_WORKER", 1e-9)
    assert figures().json() == reused
    monkeypatch.setattr(statistics, "_MOST_OF_A_WORKER", 1e9)
    assert (fresh := figures().json())["cases"] == 3 and fresh["counted_at"] > reused["counted_at"]


def test_requests_do_not_pile_up_behind_a_count_that_hangs(figures, monkeypatch):
    monkeypatch.setattr(statistics, "_PATIENCE_SECONDS", 0.1)
    with statistics._adding_up:
        assert figures().status_code == 503
    assert figures().status_code == 200


def test_days_are_local(site, figures):
    site.add("opel", "tpsp")
    history._receive(site.gateway, "opel", cap(), datetime(2026, 3, 13, 22, 30, tzinfo=UTC))
    found = figures(**{"from": "2026-01-01", "to": "2026-12-01"}).json()
    assert (found["by_day"], found["by_hour"]["0"]) == ({"2026-03-14": 1}, 1)


@pytest.mark.parametrize(
    ("query", "why"),
    [
        ({"from": "soon"}, "not a date"),
        ({"from": "2026-02-02", "to": "2026-01-01"}, "ends before it begins"),
        ({"from": "2199-01-01"}, "begins after today"),
        ({"to": "2026-W51"}, "not a date"),
        ({"format": "xls"}, "format"),
        ({"to": "0001-01-01"}, "between the years"),
        ({"to": "9999-12-31"}, "between the years"),
    ],
)
def test_a_bad_period_is_an_error(figures, query, why):
    answer = figures(**query)
    assert answer.status_code == 400
    assert why in answer.json()["detail"]
