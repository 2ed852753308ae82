import time

import jwt
import pytest

from ecall_gateway.runtime.auth import passwords
from ecall_gateway.services.identity import accounts
from ecall_gateway.store import tables
from tests.support.messages import cap
from tests.support.processes import eventually
from tests.support.shortcuts import REAL_HASHER
from tests.support.site import TESTER


def test_a_token_is_a_jwt_for_a_day_from_an_argon2id_hash(site, monkeypatch):
    monkeypatch.setattr(passwords, "_hasher", REAL_HASHER)
    claims = jwt.decode(site.token, options={"verify_signature": False})
    assert (claims["sub"], claims["role"], claims["exp"] - claims["iat"]) == ("opel", "tpsp", 86400)
    assert site.rows(tables.partners)[0].password_hash.startswith("$argon2id$v=19$m=19456,t=2,p=1$")


def test_a_token_expires(make_site):
    site = make_site(token_seconds=2)
    assert site.send(cap()).accepted
    time.sleep(2)
    assert not site.send(cap()).accepted


def test_tokens_and_passwords_work_for_their_own_role_only(site):
    site.add("carrier", "carrier")
    assert not site.send(cap(), site.bearer["Authorization"].split()[1]).accepted
    assert (
        site.request("GET", "/api/v1/cases", headers={"Authorization": f"Bearer {site.token}"}).status_code
        == 401
    )
    assert (site.get_acces("desk1"), site.get_acces("carrier"), site.log_in("opel").status_code) == (
        "",
        "",
        401,
    )


@pytest.mark.parametrize(("key", "algorithm"), [(None, "none"), ("x" * 64, "HS256")])
def test_a_forged_token_is_refused(site, key, algorithm):
    claims = jwt.decode(site.token, options={"verify_signature": False})
    forged = jwt.encode(claims, key, algorithm, headers={"kid": jwt.get_unverified_header(site.token)["kid"]})
    assert not site.send(cap(), forged).accepted


def test_enabling_an_account_again_revives_no_token(site):
    assert site.send(cap()).accepted
    accounts.disable(site.gateway, TESTER, "opel")
    eventually(lambda: not site.send(cap()).accepted)
    assert site.get_acces() == ""
    accounts.enable(site.gateway, TESTER, "opel")
    assert site.send(cap(), site.get_acces()).accepted
    assert not site.send(cap()).accepted
