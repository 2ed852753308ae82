"""Real SOAP clients, through real gunicorn."""

import subprocess
from pathlib import Path

import pytest
import requests
import zeep
from zeep.wsa import WsAddressingPlugin

from tests.support import needs
from tests.support.certificates import Certificate
from tests.support.messages import SERVICE, cap, envelope, operation
from tests.support.server import COMMAND
from tests.support.site import PASSWORD, result_of

CLIENTS = Path(__file__).with_name("clients")
INSERT = needs.EXAMPLES / "insert.xml"


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=60, **options)


def test_zeep_in_each_dialect(server):
    server.add("opel", "tpsp")
    dialects = [("BasicHttpBinding", []), ("Soap12Binding", []), ("Soap12Binding", [WsAddressingPlugin()])]
    for number, (binding, plugins) in enumerate(dialects):
        service = zeep.Client(server.url + SERVICE + "?wsdl", plugins=plugins).bind(
            "TPSP112", f"{binding}_ITPSP112"
        )
        assert service.SendData(service.GetAcces("opel", PASSWORD), cap(f"{number}-1")) is True
        assert service.SendData("forged", cap()) is False
    assert len(server.cases()) == 3


@pytest.mark.parametrize("language", ["php", "wcf"])
def test_a_client_in_another_language(server, language, tmp_path):
    if language == "php":
        command = [needs.program("php"), CLIENTS / "client.php", server.url + SERVICE + "?singleWsdl"]
    else:
        references = ["-r:System.ServiceModel", "-r:System.Runtime.Serialization"]
        run(
            needs.program("mcs"),
            *references,
            f"-out:{tmp_path}/client.exe",
            CLIENTS / "Client.cs",
            check=True,
        )
        command = [needs.program("mono"), tmp_path / "client.exe", server.url + SERVICE]
    server.add("opel", "tpsp")
    for version in ("1.1", "1.2"):
        result = run(*command, version, "opel", PASSWORD, INSERT)
        assert result.stdout == '["",true,false]', result.stderr
    assert [case["area"] for case in server.cases()] == ["A1 km 36, sensul spre Pitești"]


def test_a_chunked_request_is_read_and_limited(make_server):
    server = make_server(max_request_bytes=20_000)
    body = envelope(operation("SendData", Token=server.token, Event_CAP=cap()))
    assert result_of(server.soap(iter([body[:100], body[100:]]))) == "true"
    assert server.soap(iter([body, b" " * 20_000])).status_code == 413


def test_a_sender_of_an_oversized_event_hears_so_also_through_nginx(server, nginx, tmp_path):
    ours = Certificate(tmp_path / "server.pem")
    body = envelope(operation("SendData", Token=server.token, Event_CAP=cap(OPT_DATA="A" * 9_000_000)))
    for url in (server.url, nginx(server, server, ours).urls[0]) * 4:
        answer = requests.post(url + SERVICE, body, verify=ours.path, timeout=20)
        assert (answer.status_code, answer.headers["X-ECall-Outcome"]) == (413, "refused")
    assert server.alarm("events_refused")


@needs.samples
def test_the_specifications_two_events_make_one_case(server):
    server.add("opel", "tpsp")
    for name in ("insert", "update"):
        file = needs.SAMPLES / f"cap/spec-{name}.xml"
        result = run(*COMMAND, "send", file, "--url", server.url + SERVICE, "--user", "opel", input=PASSWORD)
        assert result.returncode == 0, result.stderr
    [case] = server.cases()
    assert (case["update_no"], case["heading_deg"], case["test"]) == (2, 8, False)
    assert case["position"] == {"lat": 44.42315341, "lon": 26.98476538}
    assert server.changes() == [("case.opened", 1), ("case.updated", 1)]


def test_send_fails_plainly(server, tmp_path):
    server.add("opel", "tpsp")
    (junk := tmp_path / "junk.xml").write_text("junk")
    refused = run(*COMMAND, "send", junk, "--url", server.url, "--user", "opel", input=PASSWORD)
    assert (refused.returncode, "not XML" in refused.stdout) == (1, True)
    denied = run(*COMMAND, "send", INSERT, "--url", server.url, "--user", "opel", input="wrong")
    assert (denied.returncode, denied.stderr.startswith("Error: GetAcces gave no token")) == (1, True)
