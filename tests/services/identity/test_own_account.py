import time
from functools import partial

import pyotp
import pytest

from ecall_gateway.runtime.auth.password_check import Verdict
from ecall_gateway.services.identity import accounts
from tests.support.site import PASSWORD, TESTER


def test_changing_ones_password_ends_other_logins_and_keeps_this_one(site):
    elsewhere, new = site.bearer, "a new passphrase"
    site.enter()
    assert site.submit("/account/password", current="wrong", new=new, again=new).status_code == 400
    assert site.submit("/account/password", current=PASSWORD, new=new, again="x").status_code == 400
    assert site.submit("/account/password", current=PASSWORD, new=new, again=new).status_code == 303
    site.page("/account")
    assert site.request("GET", "/api/v1/cases", headers=elsewhere).status_code == 401
    assert (site.log_in("desk1").status_code, site.log_in("desk1", new).status_code) == (401, 200)


def test_the_page_refuses_a_guessable_password_and_the_command_warns(site, cli):
    site.enter()
    for weak in ("password1234", "desk1desk1", "Parola2026"):
        refused = site.submit("/account/password", current=PASSWORD, new=weak, again=weak)
        assert refused.status_code == 400 and "ușor de ghicit" in refused.text
    assert (
        "easy to guess" in cli("account", "rotate", "desk1", "--password-stdin", input="password1234").stderr
    )
    assert not cli("account", "rotate", "desk1", "--password-stdin", input=PASSWORD).stderr.count("Warning")


@pytest.mark.parametrize("role", ["admin", "dispatcher", "auditor"])
def test_a_second_factor_is_needed_everywhere_and_a_code_works_once(site, role):
    [secret] = site.enter("root", role).page("/account").xpath("//*[@name='secret']/@value")
    totp = pyotp.TOTP(secret)
    enrol = partial(site.submit, "/account/totp", form="/account", current=PASSWORD, secret=secret)
    assert (enrol(code="12345x").status_code, enrol(code=totp.now()).status_code) == (400, 303)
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


def test_a_second_tab_does_not_replace_an_enrolled_factor(site):
    site.enter()
    secrets = [site.page("/account").xpath("//*[@name='secret']/@value")[0] for _ in range(2)]
    answers = [
        site.submit("/account/totp", current=PASSWORD, secret=each, code=pyotp.TOTP(each).now())
        for each in secrets
    ]
    assert [each.status_code for each in answers] == [303, 409]
    assert accounts.get(site.gateway, "desk1").totp_secret == secrets[0] != secrets[1]
    stale = site.submit("/account/totp", current=PASSWORD, secret=secrets[1], code="x")
    assert stale.status_code == 409


def test_a_throttled_password_is_not_called_wrong(site, monkeypatch):
    site.enter()
    throttled = Verdict(None, "too many failed attempts", throttled=True)
    monkeypatch.setattr(site.gateway.password_check, "check", lambda *_: throttled)
    answer = site.submit("/account/password", current=PASSWORD, new="a new phrase", again="a new phrase")
    assert answer.status_code == 429 and 'name="current"' in answer.text
