"""What the edge's nginx file does with large requests, and when its node is down."""

import http.client
import socket
import ssl
from contextlib import ExitStack, suppress
from types import SimpleNamespace

import pytest
import requests

from tests.support.certificates import Certificate
from tests.support.databases import sqlite_only
from tests.support.messages import SERVICE, cap, envelope, operation
from tests.support.processes import eventually, free_port
from tests.support.site import result_of

pytestmark = sqlite_only


@pytest.fixture
def ours(tmp_path):
    return Certificate(tmp_path / "server.pem", days=90)


@pytest.fixture
def expired(tmp_path):
    return str(Certificate(tmp_path / "client.pem", days=-0.5).path)


def in_chunks(body):
    return (body[start : start + 2**20] for start in range(0, len(body), 2**20))


def begin_post(url, ours, header, certificate=None, path=SERVICE):
    """Sends the head of a request, and none of its body."""
    context = ssl.create_default_context(cafile=ours.path)
    if certificate:
        context.load_cert_chain(certificate)
    connection = http.client.HTTPSConnection(url.removeprefix("https://"), context=context, timeout=3)
    connection.putrequest("POST", path)
    connection.putheader(*header)
    connection.endheaders()
    return connection


def test_the_desks_hear_of_a_request_over_16_mib_however_it_is_sent(server, nginx, ours, expired):
    url = nginx(server, server, ours).urls[0]
    body = envelope(operation("SendData", Token=server.token, Event_CAP=cap(OPT_DATA="A" * 17 * 2**20)))
    for framed in (bytes, in_chunks):
        for path, certificate in ((SERVICE, None), (SERVICE.lower() + "/soap/", None), (SERVICE, expired)):
            answer = requests.post(url + path, framed(body), verify=ours.path, cert=certificate, timeout=20)
            outcome = (answer.status_code, answer.headers.get("X-ECall-Outcome"))
            assert outcome == (413, "refused"), (framed, path, certificate)
    assert "opel" in server.alarm("events_refused")["text"]


def test_strangers_chunks_keep_no_event_out_and_cannot_fill_the_disk(server, nginx, ours):
    url, token = nginx(server, server, ours).urls[0], server.token

    def post(event):
        body = envelope(operation("SendData", Token=token, Event_CAP=event))
        return requests.post(url + SERVICE, in_chunks(body), verify=ours.path, timeout=20)

    with ExitStack() as held:
        for _ in range(12):
            last = begin_post(url, ours, ("Transfer-Encoding", "chunked"))
            held.callback(last.close)
        assert result_of(post(cap())) == "true"
        last.send(b"%x\r\nA" % (17 * 2**20))
        assert last.getresponse().status == 413


@pytest.mark.parametrize(("path", "size"), [("/aml", 20_000), ("/mlp", 17 * 2**20)])
def test_an_expired_certificate_lifts_no_limit(nginx, ours, expired, path, size):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        node = SimpleNamespace(port=silent.getsockname()[1])
        connection = begin_post(
            nginx(node, node, ours).urls[0], ours, ("Content-Length", size), expired, path
        )
        assert connection.getresponse().status == 413
        connection.close()


def test_a_hung_edge_is_left_before_the_provider_gives_up(server, nginx, ours):
    """The guide tells a provider to wait five seconds, and each new try begins with the hung edge."""
    with socket.create_server(("127.0.0.1", 0)) as hung:
        node, token = SimpleNamespace(port=hung.getsockname()[1]), server.token
        url = nginx(node, node, ours, backup=f"127.0.0.1:{server.port}").urls[0]
        body = envelope(operation("SendData", Token=token, Event_CAP=cap()))

        def is_accepted():
            with suppress(requests.Timeout):
                return result_of(requests.post(url + SERVICE, body, verify=ours.path, timeout=5)) == "true"

        assert any(is_accepted() for _ in range(3)) and len(server.cases()) == 1


def test_with_fail_over_an_edge_serves_both_the_other_nginx_and_its_own_lifeline(
    make_server, nginx, ours, tmp_path
):
    """The two hosts' own addresses are 127.0.0.2 and 127.0.0.3, and each is set up as the manual says."""
    common = {"workers": 1, "database_url": f"sqlite:///{tmp_path}/shared.sqlite3"}
    edges = [
        make_server(
            role="edge",
            node_name=host,
            data_dir=tmp_path / host,
            trusted_proxies="127.0.0.1",
            also_on=host,
            **common,
        )
        for host in ("127.0.0.2", "127.0.0.3")
    ]
    nowhere = SimpleNamespace(port=free_port())
    sites = [
        nginx(
            edge,
            nowhere,
            ours,
            backup=f"{other.settings['node_name']}:{other.port}",
            folder=tmp_path / str(edge.port),
        ).urls
        for edge, other in zip(edges, reversed(edges), strict=True)
    ]
    lifelines = [urls[2] for urls in sites]
    console = make_server(role="console", edge_urls=",".join(lifelines), edge_ca_file=ours.path, **common)
    token = edges[0].token

    edges[0].kill()
    edges[0].url, edges[0].http.verify = sites[0][0], str(ours.path)
    assert edges[0].send(cap(), token).accepted and len(eventually(console.cases)) == 1
    # The dead edge's lifeline must not answer with the other's spool, and the other's must still work.
    said = console.alarm("lifeline_down")["text"]
    down = [alarm["text"] for alarm in console.alarms() if alarm["code"] == "lifeline_down"]
    assert down == [said] and "127.0.0.3" not in said and lifelines[1] not in said
    assert "127.0.0.2" in said or lifelines[0] in said
