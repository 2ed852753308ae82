"""Cases that have had no news for ECALL_AUTO_CLOSE_HOURS."""

from datetime import timedelta

import pytest
import time_machine

from ecall_gateway.domain import clock
from ecall_gateway.runtime.health.monitor import DESKS
from ecall_gateway.services.dispatch import expiry
from ecall_gateway.store import tables
from tests.support.centre import crash
from tests.support.processes import eventually

HOUR = timedelta(hours=1)


@pytest.fixture
def site(make_site):
    return make_site(language="en")


def outcomes(site):
    return [row.outcome for row in site.rows(tables.cases)]


def earlier(site, work):
    assert site.token and site.bearer
    with time_machine.travel(clock.now() - 2 * HOUR):
        work()


def test_the_setting_closes_real_cases(site, make_site):
    site.send_all(crash(1))
    site.close()
    again = make_site(auto_close_hours=0.0003)
    eventually(lambda: outcomes(again) == ["expired"])


def test_without_desks_a_case_expires_unread_and_is_new_again_with_its_next_event(site):
    earlier(site, lambda: site.send_all(crash(1), crash(2)))
    site.send_all(crash(2, 2))
    expiry.close_idle_cases(site.gateway, clock.now() - HOUR)
    case = site.case()
    assert outcomes(site) == ["expired", None] and (case["alerting"], case["acknowledged_by"]) == (
        False,
        None,
    )
    site.bearer = site.bearer_of("root", "admin")
    assert site.api("/statistics").json()["acknowledge_seconds"]["count"] == 0
    site.send_all(crash(1, 2))
    assert site.case()["alerting"] and site.case()["status"] == "open"


@pytest.mark.parametrize("sign", ["a desk", "an action"])
def test_where_desks_are_in_use_a_sounding_case_stays_and_an_alarm_tells_of_the_others(site, sign):
    earlier(
        site, lambda: site.send_all(*map(crash, (1, 2, 3))) or site.api("/cases/2/acknowledge", {"seq": 2})
    )
    if sign == "a desk":
        with site.gateway.monitor.connected(DESKS):
            eventually(lambda: any(row.desk_seen_at for row in site.rows(tables.alarm_checks)))
    else:
        site.api("/cases/3/acknowledge", {"seq": 3})
    expiry.close_idle_cases(site.gateway, clock.now() - HOUR)
    assert outcomes(site) == [None, "expired", None]
    alarm = site.alarm("cases_expired")
    assert (
        "case 2" in alarm["text"] and "want of news" in site.enter().page("/console/cases/2").text_content()
    )
    assert site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]}).json()["items"] == []


def test_unless_it_is_set_only_tests_close_after_a_day_and_a_held_back_case_never(
    site, make_site, monkeypatch
):
    site.add("new", "tpsp", onboarding=True)
    token, _ = site.get_acces("new"), site.token
    with time_machine.travel(clock.now() - 25 * HOUR):
        site.send(crash(1), token)
        site.send_all(crash(2), crash(3, status="Test"), crash(4, status="Test"))
    with time_machine.travel(clock.now() - 23 * HOUR):
        site.send_all(crash(4, 2, status="Test"))
    site.close()
    monkeypatch.setattr(expiry, "_INTERVAL", 0.1)
    again = make_site()
    eventually(lambda: outcomes(again) == [None, None, "expired", None])
    expiry.close_idle_cases(again.gateway, clock.now())
    assert outcomes(again) == [None, *["expired"] * 3]
