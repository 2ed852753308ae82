"""`partner_silent`."""

from datetime import timedelta

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Account, Profile, Role
from ecall_gateway.domain.dispatch.alarms import AlarmInputs
from ecall_gateway.domain.node import HEARD, EdgeReport, Node
from ecall_gateway.services.dispatch.alarm_rules import raised
from ecall_gateway.services.identity import accounts
from ecall_gateway.services.tpsp import conformance
from tests.support.messages import heartbeat
from tests.support.processes import eventually

NOW = clock.now()


def ago(seconds):
    return NOW - timedelta(seconds=seconds)


def node(name, heard=None, seen_at=NOW):
    return Node(name, "edge", seen_at, 0, 0, True, {} if heard is None else {HEARD + "opel": heard})


def silent(role=Role.TPSP, others=(), edges=(), **profile):
    profile = Profile(
        **{"expect_every": 60, "expected_since": ago(9999), "contact": "021 000 0112", **profile}
    )
    account = Account("opel", role, ago(9999), "", ago(9999), profile=profile)
    inputs = AlarmInputs(NOW, True, node("own"), others, edges, expected=[account])
    return next((each for each in raised(inputs) if each.code == "partner_silent"), None)


@pytest.mark.parametrize("role", [Role.TPSP, Role.CARRIER, Role.PBX])
def test_two_periods_of_silence_sound_with_the_number(role):
    assert not silent(role, [node("a", 119), node("b", 5000)])
    alarm = silent(role, [node("a", 121)])
    assert alarm.grave and "021 000 0112" in alarm.text and "2 min" in alarm.text


def test_the_wait_begins_when_the_period_is_set():
    assert not silent(expected_since=ago(100)) and silent(expected_since=ago(130))
    assert not silent(onboarding=True).grave


def test_a_dead_edge_and_a_wrong_clock_prove_no_life():
    assert silent(others=[node("a", 1, seen_at=ago(200))])
    assert silent(edges=[EdgeReport("url", NOW, node("a", 200, seen_at=ago(-3600)))])
    assert not silent(edges=[EdgeReport("url", NOW, node("a", 10, seen_at=ago(3600)))])


def codes(site):
    return [each["code"] for each in site.alarms()]


def test_only_an_authenticated_call_ends_it_also_in_an_outage(site, cli, outage):
    assert site.token and site.bearer
    assert "seconds" in cli("account", "edit", "opel", "--expect-every", "soon", status=1).output
    cli("account", "edit", "opel", "--expect-every", "1")
    began = site.alarm("partner_silent")["since"]
    for _ in range(3):
        assert not site.get_acces(password="wrong")
    site.alarm("provider_denied")
    assert site.alarm("partner_silent")["since"] == began
    outage.on = True
    site.alarm("database_down")
    eventually(lambda: site.send(heartbeat()).accepted and codes(site) == ["database_down"])
    outage.on = False
    site.drained().alarm("partner_silent")
    cli("account", "disable", "opel")
    eventually(lambda: "partner_silent" not in codes(site))


def test_a_heartbeat_is_the_last_contact_that_an_admin_sees(site):
    assert site.token
    before = clock.now() + timedelta(seconds=0.1)
    account = accounts.get(site.gateway, "opel")
    eventually(
        lambda: site.send(heartbeat()).accepted and conformance.last_contact(site.gateway, account) > before
    )
