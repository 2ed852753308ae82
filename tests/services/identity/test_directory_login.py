import signal

import pytest

from ecall_gateway.services.identity import accounts, directory_login
from tests.support.certificates import Certificate
from tests.support.directory import GROUPS


def roles(site):
    return {each.name: each.role for each in accounts.everyone(site.gateway)}


def bearer(site, name):
    return {"Authorization": f"Bearer {site.log_in(name).json()['access_token']}"}


@pytest.mark.parametrize("scheme", ["ldaps", "ldap"])
def test_groups_give_the_roles(make_site, slapd, scheme):
    site = make_site(**slapd.settings(scheme))
    for name in ("desk7", "DESK7", "chief", "inspector", "both.roles"):
        assert site.log_in(name).status_code == 200
    assert roles(site) == {
        "desk7": "dispatcher",
        "chief": "admin",
        "inspector": "auditor",
        "Both.Roles": "admin",
    }


def test_whom_the_directory_does_not_vouch_for_gets_no_account(make_site, slapd):
    site = make_site(**slapd.settings())
    tries = [("visitor",), ("nobody",), ("desk*",), ("*)(uid=desk7",), ("desk7", "wrong"), ("desk7", "")]
    assert [site.log_in(*each).status_code in (400, 401) for each in tries] == [True] * 6
    assert roles(site) == {}


def test_no_password_goes_to_a_server_whose_certificate_is_not_trusted(make_site, slapd, tmp_path):
    site = make_site(**slapd.settings() | {"ldap_ca_file": Certificate(tmp_path / "other.pem").path})
    assert site.log_in("desk7").status_code == 503


def test_the_second_server_is_asked_when_the_first_is_down(make_site, slapd):
    settings = slapd.settings()
    site = make_site(**settings | {"ldap_urls": f"ldaps://127.0.0.1:1,{settings['ldap_urls']}"})
    assert site.log_in("desk7").status_code == 200


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP])
def test_local_accounts_and_live_sessions_outlast_the_directory(make_site, slapd, fault):
    site = make_site(**slapd.settings())
    site.add("local", "dispatcher")
    at_desk = bearer(site, "desk7")
    slapd.process.send_signal(fault)
    directory_login.review(site.gateway, set())
    refused = site.log_in("desk7")
    assert refused.status_code == 503 and "Only local accounts" in refused.text
    assert site.log_in("local").status_code == 200
    assert site.request("GET", "/api/v1/cases", headers=at_desk).status_code == 200


def test_leaving_a_group_ends_the_sessions_and_moving_changes_the_role(make_site, slapd):
    site = make_site(**slapd.settings())
    sessions = [bearer(site, name) for name in ("desk7", "chief", "inspector")]
    slapd.start(GROUPS | {"dispatcher": ["chief"], "admin": []})
    directory_login.review(site.gateway, set())
    site.gateway.staff.fresh()
    assert [site.request("GET", "/api/v1/cases", headers=each).status_code for each in sessions] == [
        401,
        401,
        200,
    ]
    assert site.log_in("desk7").status_code == 401
    assert site.log_in("chief").status_code == 200 and roles(site)["chief"] == "dispatcher"


def test_a_local_name_is_not_the_directorys(make_site, slapd, cli):
    site = make_site(**slapd.settings())
    cli("account", "add", "chief", "--role", "dispatcher")
    site.gateway.staff.fresh()
    assert site.log_in("chief").status_code == 401


def test_a_directory_account_has_no_password_here_and_can_be_disabled(make_site, slapd, cli):
    site = make_site(**slapd.settings())
    site.log_in("desk7")
    assert "directory's" in cli("account", "rotate", "desk7", status=1).output
    cli("account", "disable", "desk7")
    site.gateway.staff.fresh()
    assert site.log_in("desk7").status_code == 401


def test_doctor_tries_the_directory(slapd, cli, monkeypatch):
    cli("db", "upgrade")
    for name, value in slapd.settings().items():
        monkeypatch.setenv(f"ECALL_{name.upper()}", str(value))
    assert "admin, dispatcher, auditor" in cli("doctor").output
    monkeypatch.setenv("ECALL_LDAP_AUDITOR_GROUP", "cn=gone,dc=example,dc=org")
    assert "cn=gone" in cli("doctor", status=1).output


def test_a_group_that_is_gone_locks_out_and_logs_out_nobody_else(make_site, slapd):
    site = make_site(**slapd.settings())
    sessions = [bearer(site, name) for name in ("chief", "inspector")]
    slapd.start({"dispatcher": ["desk7"], "auditor": []})
    directory_login.review(site.gateway, set())
    site.gateway.staff.fresh()
    assert [site.request("GET", "/api/v1/cases", headers=each).status_code for each in sessions] == [200, 401]
    assert (site.log_in("desk7").status_code, site.log_in("chief").status_code) == (200, 503)
