"""What must hold across worker processes."""

import http.client
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ecall_gateway.services.identity import accounts
from ecall_gateway.store import tables
from tests.support.messages import SERVICE, VIN, cap, envelope, operation
from tests.support.processes import eventually
from tests.support.site import PASSWORD, TESTER

# A new connection for each request, so that they spread over the workers.
ANY_WORKER = {"headers": {"Connection": "close"}}


def test_one_cases_events_at_once_make_one_case_and_a_gapless_feed(make_server):
    server = make_server(workers=3)
    events = [
        cap(f"{case}-{update}", VEH_PASS_NUM=str(update)) for case in range(6) for update in range(1, 9)
    ] * 3
    random.Random(1).shuffle(events)
    assert server.token and server.bearer
    with ThreadPoolExecutor(13) as pool:

        def follow():
            seen = []
            while len(seen) < 48:
                seen += [
                    item["seq"] for item in server.api("/changes", after=len(seen), wait=20).json()["items"]
                ]
            return seen

        follower = pool.submit(follow)
        assert all(pool.map(lambda event: server.send(event, **ANY_WORKER).accepted, events))
        assert follower.result(60) == list(range(1, 49))
    assert [(case["update_no"], case["occupants"]) for case in server.cases()] == [(8, 8)] * 6
    assert len(server.rows(tables.events)) == 48


@pytest.mark.parametrize("revoke", [accounts.disable, accounts.rotate])
def test_a_revoked_token_is_dead_in_every_worker_after_a_second(server, revoke):
    assert all(server.send(cap(), **ANY_WORKER).accepted for _ in range(10))
    revoke(server.installation, TESTER, "opel")
    time.sleep(1)
    assert not any(server.send(cap(), **ANY_WORKER).accepted for _ in range(20))
    assert server.get_acces() == ""


def test_no_secret_is_stored_or_logged_and_no_vehicle_is_logged(server):
    server.send_all(cap(ADDITIONAL_DATA=server.token))
    server.get_acces(PASSWORD, PASSWORD)
    server.soap(f"<Envelope><{PASSWORD.replace(' ', '_')}></Envelope>".encode())
    server.cases(q=VIN)
    files = [path for path in Path(server.installation.settings.data_dir).rglob("[!.]*") if path.is_file()]
    stored = (
        b"".join(path.read_bytes() for path in files) + server.dump(*tables.metadata.sorted_tables).encode()
    )
    log = server.log.read_text()
    assert VIN.encode() in stored and server.case()["events"][0]["receipt_id"] in log
    for secret in (server.token, "horse", server.bearer["Authorization"][7:]):
        assert secret.encode() not in stored and secret not in log
    assert VIN not in log


def test_a_worker_that_a_reload_is_ending_answers_on_a_connection_that_it_kept_open(make_server):
    """nginx keeps such connections. gunicorn 27.0.0 closed them at once, under a request on its way."""
    server = make_server(workers=1)
    body = envelope(operation("SendData", Token=server.token, Event_CAP=cap()))
    kept, asking = (http.client.HTTPConnection("127.0.0.1", server.port, timeout=20) for _ in range(2))

    def is_ending(connection):
        connection.request("GET", "/healthz")
        response = connection.getresponse()
        return response.read() and response.will_close

    assert not is_ending(kept) and not is_ending(asking)
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: is_ending(asking))
    time.sleep(0.2)
    kept.request("POST", SERVICE, body, {"Content-Type": "text/xml"})
    assert kept.getresponse().headers["X-ECall-Outcome"] == "stored"
