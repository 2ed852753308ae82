import json
from contextlib import ExitStack

import requests

from tests.support.messages import cap


def stream(server, **headers):
    return requests.get(
        server.url + "/api/v1/stream", headers={**server.bearer, **headers}, stream=True, timeout=30
    )


def changes_of(response):
    lines = response.iter_lines(chunk_size=None, decode_unicode=True)
    return (json.loads(line[5:]) for line in lines if line.startswith("data:"))


def test_a_stream_resumes_from_its_last_event_id(server):
    server.send_all(cap(), cap("1-2"))
    with stream(server, **{"Last-Event-ID": "1"}) as response:
        changes = changes_of(response)
        assert next(changes)["seq"] == 2
        server.send_all(cap("2-1"))
        change = next(changes)
    assert (change["seq"], change["kind"], change["case_id"]) == (3, "case.opened", 2)
    assert stream(server, **{"Last-Event-ID": "99"}).status_code == 410


def test_readers_can_never_take_the_threads_that_intake_needs(make_server):
    server = make_server(workers=1)
    with ExitStack() as readers:
        responses = [readers.enter_context(stream(server)) for _ in range(310)]
        assert [response.status_code for response in responses] == [200] * 300 + [503] * 10
        server.send_all(cap())
        assert {next(changes_of(response))["case_id"] for response in responses[:300]} == {1}
