import time
from concurrent.futures import ThreadPoolExecutor

from ecall_gateway.runtime.auth import password_check, passwords, throttle
from tests.support.messages import cap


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


def test_an_unknown_user_costs_the_same_hashing_as_a_wrong_password(site, monkeypatch):
    site.add("opel", "tpsp")
    hashed, verify = [], passwords.verify
    monkeypatch.setattr(passwords, "verify", lambda *arguments: hashed.append(1) or verify(*arguments))
    assert (site.get_acces("opel", "wrong"), len(hashed)) == ("", 2)
    assert (site.get_acces("nobody", "wrong"), len(hashed)) == ("", 4)
