import signal

import pytest

from ecall_gateway.clients.directory import ldap3
from ecall_gateway.services.identity import accounts, directory_login
from tests.support.certificates import Certificate
from tests.support.directory import GROUPS
from tests.support.processes import eventually
from tests.support.site import PASSWORD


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
    assert statuses_after_a_review(site, sessions) == [401, 401, 200]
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
    assert statuses_after_a_review(site, sessions) == [200, 401]
    assert (site.log_in("desk7").status_code, site.log_in("chief").status_code) == (200, 503)
    assert "A group is missing" in site.log_in("chief").text


def statuses_after_a_review(site, sessions):
    directory_login.review(site.gateway, set())
    site.gateway.staff.fresh()
    return [site.request("GET", "/api/v1/cases", headers=each).status_code for each in sessions]


@pytest.mark.parametrize(
    "more", [None, {"desk7": "\nobjectGUID:: KCoAXP8pAAECAwQFBgcICQ=="}], ids=["dn", "guid"]
)
def test_the_review_finds_those_who_log_in_by_mail(make_site, slapd, more):
    slapd.start(GROUPS, more)
    site = make_site(**slapd.settings(), ldap_user_filter="(mail={name})")
    sessions = [bearer(site, f"{name}@sts.example") for name in ("desk7", "inspector")]
    assert statuses_after_a_review(site, sessions) == [200, 200]
    slapd.start(GROUPS | {"auditor": []}, more)
    assert statuses_after_a_review(site, sessions) == [200, 401]


def test_an_expired_account_loses_its_session(make_site, slapd):
    site = make_site(**slapd.settings())
    sessions = [bearer(site, name) for name in ("desk7", "chief", "inspector")]
    ends = {"desk7": 132_000_000_000_000_000, "chief": 0, "inspector": 2**63 - 1}
    slapd.start(GROUPS, {name: f"\naccountExpires: {end}" for name, end in ends.items()})
    assert statuses_after_a_review(site, sessions) == [401, 200, 200]


@pytest.mark.parametrize(
    ("code", "told"),
    [("532", "has expired"), ("775", "is locked"), ("773", "must be changed"), ("52e", "is wrong")],
)
def test_active_directorys_reason_is_told(make_site, slapd, monkeypatch, code, told):
    bind = ldap3.Connection.bind

    def as_active_directory(connection):
        if not (result := bind(connection)):
            connection.result["message"] = (
                f"80090308: LdapErr: DSID-0C09044E, comment: error, data {code}, v4563"
            )
        return result

    monkeypatch.setattr(ldap3.Connection, "bind", as_active_directory)
    refused = make_site(**slapd.settings()).log_in("desk7", "the old one")
    assert refused.status_code == 401 and told in refused.text


def test_an_address_may_end_with_a_slash(make_site, slapd):
    settings = slapd.settings()
    assert (
        make_site(**settings | {"ldap_urls": settings["ldap_urls"] + "/"}).log_in("desk7").status_code == 200
    )


def test_a_failing_directory_is_an_alarm_until_it_answers(make_site, slapd, monkeypatch):
    monkeypatch.setattr(directory_login, "_CHECK_EVERY", 0.2)
    site = make_site(**slapd.settings())
    site.bearer = bearer(site, "desk7")
    assert site.alarms() == []
    slapd.close()
    site.alarm("directory_failing")
    slapd.start(GROUPS)
    eventually(lambda: site.alarms() == [])


GUIDS = [f"\nobjectGUID:: {first}CoAXP8pAAECAwQFBgcICQ==" for first in "KL"]


def test_a_renamed_person_keeps_their_account_and_nobody_else_gets_it(make_site, slapd, cli):
    slapd.start(GROUPS, {"desk7": GUIDS[0]})
    site = make_site(**slapd.settings())
    assert site.log_in("desk7").status_code == 200
    cli("account", "disable", "desk7")
    # The person is now called visitor, and a newcomer has the old name.
    slapd.start({**GROUPS, "dispatcher": ["visitor", "desk7"]}, {"visitor": GUIDS[0], "desk7": GUIDS[1]})
    site.gateway.staff.fresh()
    assert site.log_in("visitor").status_code == 401 and list(roles(site)) == ["desk7"]
    cli("account", "enable", "desk7")
    site.gateway.staff.fresh()
    refused = site.log_in("desk7")
    assert refused.status_code == 401 and "belongs to another person" in refused.text
    assert site.log_in("visitor").status_code == 200 and list(roles(site)) == ["desk7"]
    # Once the first person has left the directory, the name is free for the second.
    slapd.start(GROUPS, {"desk7": GUIDS[1]})
    assert site.log_in("desk7").status_code == 200


def test_the_key_that_was_scanned_outlasts_a_directory_that_is_down(make_site, slapd):
    site = make_site(**slapd.settings(), language="en")
    site.submit("/login", form="/login", username="desk7", password=PASSWORD)
    [secret] = site.page("/account").xpath("//*[@name='secret']/@value")
    slapd.close()
    answer = site.submit("/account/totp", current=PASSWORD, secret=secret, code="123456")
    assert answer.status_code == 503 and secret in answer.text and "not answering" in answer.text
