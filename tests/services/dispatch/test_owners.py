"""A case has an owner, and a reminder when it lies untouched."""

from datetime import timedelta

import pytest
import time_machine

from ecall_gateway.domain import clock
from ecall_gateway.store import tables
from tests.support.centre import crash
from tests.support.outage import copied
from tests.support.processes import eventually
from tests.support.sql_console import column, command
from tests.support.webhook import add_recipient


@pytest.fixture
def site(make_site):
    return make_site(language="en", desk_gone_seconds=1)


def test_the_first_to_acknowledge_owns_it_and_anyone_can_take_or_give_it(site):
    site.send_all(crash(1), crash(2))
    command(site, "acknowledge", case_id=1, alert_seq=1)
    site.send_all(crash(1, 2))
    assert site.api("/cases/1/acknowledge", {"seq": site.case()["alert_seq"]}).json()["owner"] == "ana"
    assert [case["id"] for case in site.cases(owner="ana")] == [1]
    for body, owner in (({}, "desk1"), ({"owner": "ion"}, "ion"), ({"owner": None}, None)):
        assert site.api("/cases/1/assign", body).json()["owner"] == owner
    command(site, "assign", case_id=1)
    assert column(site, "owner FROM v_cases ORDER BY id") == ["ana", None]
    assert column(site, "text FROM v_actions WHERE kind = 'case.assigned' ORDER BY seq") == [
        "desk1",
        "ion",
        "",
        "ana",
    ]


def test_a_desk_asks_before_closing_anothers_case_and_where_a_transfer_went(site):
    site.send_all(crash(1))
    command(site, "acknowledge", case_id=1, alert_seq=1)
    closing = {"seq": 1, "outcome": "transferred", "transferred_to": "ISU Arad"}
    assert site.enter().submit("/console/cases/1/close", **closing).status_code == 409
    closing["even_if_others"] = "on"
    assert site.submit("/console/cases/1/close", **closing | {"transferred_to": ""}).status_code == 400
    assert site.submit("/console/cases/1/close", **closing).status_code == 303
    assert [each["text"] for each in site.case()["actions"]][1:] == [
        "Transferred to: ISU Arad",
        "transferred",
    ]


def test_a_desk_that_has_gone_leaves_its_cases_and_a_platform_keeps_them(site, outage):
    site.send_all(crash(1), crash(2))
    assert site.api("/cases/2/acknowledge", {"seq": 2}).ok
    assert copied(site.enter())
    outage.on = True
    site.submit("/console/cases/1/acknowledge", seq=1)
    assert site.case()["owner"] == "desk1"
    outage.on = False
    eventually(lambda: site.case()["actions"][-1]["actor"] == "auto:desk-gone", 30)
    assert [case["owner"] for case in site.cases()] == ["desk1", None]


def test_an_untouched_case_falls_overdue_until_it_is_touched_or_taken_over(site):
    add_recipient(site, "county")
    site.send_all(crash(1), crash(2, status="Test"), crash(3), crash(4))
    for each in (1, 2, 4):
        assert not site.api(f"/cases/{each}/acknowledge", {"seq": each}).json()["overdue"]
    # An earlier release acknowledged the fourth.
    earlier = tables.cases.update().where(tables.cases.c.id == 4).values(remind_at=None)
    site.gateway.database.write(lambda connection: connection.execute(earlier))

    def overdue():
        return [(case["id"], case["alerting"]) for case in site.cases() if case["overdue"]]

    with time_machine.travel(clock.now() + timedelta(seconds=601)) as time:
        assert overdue() == [(1, False)]
        assert site.api("/cases/1/postpone", {}).ok and overdue() == []
        assert site.api("/cases/1/handovers", {"recipient": "county"}).ok
        time.shift(601)
        assert overdue() == [(1, False)]
        assert site.api("/cases/1/handovers/answer", {"recipient": "county", "state": "accepted"}).ok
        time.shift(601)
        assert overdue() == []
