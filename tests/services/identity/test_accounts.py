import time
from datetime import timedelta

import pytest

from ecall_gateway.domain.account import Realm
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.services.identity import accounts
from ecall_gateway.store import tables
from tests.support.messages import cap
from tests.support.site import TESTER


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
    "change", [{"networks": ["lan"]}, {"certificates": ["abc"]}, {"voice_numbers": ["x"]}, {"country": "HU"}]
)
def test_a_bad_setting_is_refused(site, change):
    with pytest.raises(Invalid):
        site.add("opel", "tpsp", **change)
