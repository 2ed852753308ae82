import hashlib
import ssl
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from urllib.parse import quote

import pyotp
import pytest

from ecall_gateway.domain.account import Realm
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.runtime.auth import denials, password_check, passwords, throttle
from ecall_gateway.services.identity import accounts
from ecall_gateway.store import tables
from tests.support.messages import cap
from tests.support.site import PASSWORD, TESTER


def test_an_overlap_keeps_the_old_password_and_its_tokens_until_it_ends(site):
    old_token = site.token
    new = accounts.rotate(site.gateway, TESTER, "opel", overlap=timedelta(seconds=3))
    new_token = site.get_acces("opel", new)
    assert site.get_acces() and site.send(cap(), old_token).accepted
    reasons = [row.reason for row in site.rows(tables.journal) if row.operation == "GetAcces"]
    assert reasons[1:] == ["current password (no. 2)", "previous password (no. 1)"]
    with pytest.raises(Conflict):
        accounts.rotate(site.gateway, TESTER, "opel", overlap=timedelta(hours=1))
    time.sleep(3)
    assert (site.get_acces(), site.send(cap(), old_token).accepted, site.send(cap(), new_token).accepted) == (
        "",
        False,
        True,
    )


def test_rotating_the_key_spares_live_tokens_unless_it_leaked(site):
    old = site.token
    accounts.rotate_key(site.gateway, TESTER, Realm.PARTNERS)
    site.gateway.partners.fresh()
    assert site.get_acces().split(".")[0] != old.split(".")[0]
    assert site.send(cap(), old).accepted
    accounts.rotate_key(site.gateway, TESTER, Realm.PARTNERS, revoke=True)
    site.gateway.partners.fresh()
    assert (site.send(cap(), old).accepted, site.send(cap(), site.get_acces()).accepted) == (False, True)


def test_the_last_admin_cannot_be_disabled(site):
    site.add("one", "admin")
    site.add("two", "admin")
    accounts.disable(site.gateway, TESTER, "one")
    with pytest.raises(Conflict):
        accounts.disable(site.gateway, TESTER, "two")


@pytest.mark.parametrize(
    ("peer", "forwarded", "allowed"),
    [
        ("192.0.2.9", None, True),
        ("::ffff:192.0.2.9", None, True),
        ("198.51.100.1", "192.0.2.9", False),
        ("127.0.0.1", "192.0.2.9", True),
        ("127.0.0.1", "192.0.2.9, 127.0.0.2", True),
        ("127.0.0.1", "192.0.2.9, 198.51.100.1", False),
        ("127.0.0.1", "192.0.2.9, nonsense", False),
    ],
)
def test_the_source_comes_from_headers_only_through_a_trusted_proxy(make_site, peer, forwarded, allowed):
    site = make_site(trusted_proxies="127.0.0.0/8")
    site.add("opel", "tpsp", networks=["192.0.2.0/24"])
    site.address = "192.0.2.1"
    token, site.address = site.token, peer
    headers = {"X-Forwarded-For": forwarded} if forwarded else {}
    assert (bool(site.get_acces(headers=headers)), site.send(cap(), token, headers=headers).accepted) == (
        allowed,
        allowed,
    )


def test_a_client_certificate_counts_only_from_a_trusted_proxy(make_site):
    site = make_site(trusted_proxies="127.0.0.1")
    site.add(
        "opel",
        "tpsp",
        certificates=["sha256 Fingerprint=" + hashlib.sha256(b"ours").digest().hex(":").upper()],
    )
    ours, other = ({"X-Client-Cert": quote(ssl.DER_cert_to_PEM_cert(der))} for der in (b"ours", b"other"))
    assert [bool(site.get_acces(headers=headers)) for headers in (ours, other, {})] == [True, False, False]
    site.address = "192.0.2.1"
    assert site.get_acces(headers=ours) == ""


@pytest.mark.parametrize(
    "change", [{"networks": ["lan"]}, {"certificates": ["abc"]}, {"voice_numbers": ["x"]}, {"country": "HU"}]
)
def test_a_bad_setting_is_refused(site, change):
    with pytest.raises(Invalid):
        site.add("opel", "tpsp", **change)


def test_onboarding_makes_tests_and_says_so_and_an_odd_sender_is_a_finding(site):
    site.add("opel", "tpsp", onboarding=True, senders=["TPSP_OPEL"])
    response = site.send(cap())
    assert response.headers["X-ECall-Mode"].startswith("onboarding")
    assert "sender_unexpected:sender" in response.headers["X-ECall-Findings"]
    accounts.edit(site.gateway, TESTER, "opel", {"onboarding": False})
    site.gateway.partners.fresh()
    assert "X-ECall-Mode" not in site.send(cap()).headers
    assert [(case["test"], case["alerting"]) for case in site.cases()] == [(False, True), (True, False)]


def test_guessing_a_persons_password_is_stopped_for_that_source_in_every_worker(make_site):
    one, two = make_site(), make_site()
    one.add("desk1", "dispatcher")
    assert {one.log_in("desk1", "guess").status_code for _ in range(throttle.PER_ACCOUNT_AND_SOURCE)} == {401}
    assert two.log_in("desk1").status_code == 429
    two.address = "192.0.2.1"
    assert two.log_in("desk1").status_code == 200


def test_guessing_slows_a_source_and_never_locks_a_tpsp_out(site, monkeypatch):
    pauses = []
    monkeypatch.setattr(password_check, "time", type("Clock", (), {"sleep": staticmethod(pauses.append)}))
    site.add("opel", "tpsp")
    for _ in range(throttle.PER_ACCOUNT_AND_SOURCE + 2):
        site.get_acces("opel", "guess")
    assert len(pauses) == 2
    assert site.get_acces()
    site.address = "192.0.2.1"
    assert site.get_acces() and len(pauses) == 3


def test_a_flood_hashes_one_password_at_a_time_while_a_known_tpsp_goes_on(site, monkeypatch):
    running, most = [], []

    def slow_verify(*_):
        running.append(1)
        most.append(len(running))
        time.sleep(0.01)
        return bool(running.pop()) and False

    assert site.token
    monkeypatch.setattr(passwords, "verify", slow_verify)
    with ThreadPoolExecutor(40) as pool:
        flood = [pool.submit(site.get_acces, "opel", "guess") for _ in range(40)]
        assert site.send(cap(), site.get_acces()).accepted
    assert ({each.result() for each in flood}, max(most)) == ({""}, 1)


def test_strangers_cannot_fill_the_journal(site):
    for number in range(400):
        site.address = f"192.0.2.{number % 20}"
        site.send("x", "forged")
    site.gateway.denials.summarise(now=True)
    rows = site.rows(tables.journal)
    assert len(rows) == denials.IN_ALL + 1
    assert rows[-1].reason.startswith(f"{400 - denials.IN_ALL} more denied calls")


def test_changing_ones_password_ends_other_logins_and_keeps_this_one(site):
    elsewhere, new = site.bearer, "a new passphrase"
    site.enter()
    assert site.submit("/account/password", current="wrong", new=new, again=new).status_code == 400
    assert site.submit("/account/password", current=PASSWORD, new=new, again="x").status_code == 400
    assert site.submit("/account/password", current=PASSWORD, new=new, again=new).status_code == 303
    site.page("/account")
    assert site.request("GET", "/api/v1/cases", headers=elsewhere).status_code == 401
    assert (site.log_in("desk1").status_code, site.log_in("desk1", new).status_code) == (401, 200)


def test_a_second_factor_is_needed_everywhere_and_a_code_works_once(site):
    [secret] = site.enter("root", "admin").page("/account").xpath("//*[@name='secret']/@value")
    totp = pyotp.TOTP(secret)
    assert site.submit("/account/totp", current=PASSWORD, secret=secret, code="12345x").status_code == 400
    assert site.submit("/account/totp", current=PASSWORD, secret=secret, code=totp.now()).status_code == 303
    code = totp.at(time.time() + 30)
    assert [site.log_in("root", code=each).status_code for each in ("", "ș", code, code)] == [
        401,
        401,
        200,
        401,
    ]
    assert site.submit("/login", form="/login", username="root", password=PASSWORD).status_code == 401
    accounts.reset_second_factor(site.gateway, TESTER, "root")
    assert site.log_in("root").status_code == 200
