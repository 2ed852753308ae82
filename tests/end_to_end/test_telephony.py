"""SIPp → Kamailio → gateway → console, and Kannel → gateway."""

import re
import socket
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, log_in
from tests.support.messages import VIN, msd
from tests.support.mlp import NUMBER
from tests.support.processes import eventually
from tests.support.sip import AUTOMATIC, MSD_TYPE, packed, pidf, sms
from tests.support.site import PASSWORD
from tests.support.telephony import Kamailio, Kannel

FIRST, SECOND = msd(message_id=1), msd(message_id=2, occupants=4)
SDP = "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=audio 9 RTP/AVP 8\n"
VIA = "Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]"
DIALOG = f"From: <sip:anonymous@ivs.invalid>;tag=ivs\nTo: <{AUTOMATIC}>[peer_tag_param]\nCall-ID: [call_id]"
MULTIPART = "Content-Type: multipart/mixed;boundary=b1\nContent-Length: [len]\n"


def send(text, repeats=False):
    timer = 'retrans="500"' if repeats else ""
    return f"<send {timer}><![CDATA[\n{text}\n]]></send>"


def part(data, name):
    escaped = "".join(f"\\x{byte:02x}" for byte in data)
    return f"--b1\nContent-Type: {MSD_TYPE}\nContent-ID: <{name}>\n\n{escaped}\n--b1--"


def reply(status, tag="", body=""):
    head = f"SIP/2.0 {status}\n[last_Via:]\n[last_Record-Route:]\n[last_From:]\n[last_To:]{tag}\n[last_Call-ID:]\n[last_CSeq:]"
    kind = "Content-Type: application/sdp\n" if body else ""
    return send(f"{head}\nContact: <sip:psap@[local_ip]:[local_port]>\n{kind}Content-Length: [len]\n\n{body}")


def in_call(method, number, rest="Content-Length: 0\n"):
    return send(
        f"{method} [next_url] SIP/2.0\n{VIA}\n[routes]\n{DIALOG}\nCSeq: {number} {method}\nMax-Forwards: 70\n{rest}"
    )


# Over 8 KB, which is more than Kamailio's variables hold by default.
LOCATION = pidf().decode().replace("<tuple>", f"<!-- {'x' * 8000} --><tuple>")
INVITE = (
    send(
        f"INVITE {AUTOMATIC} SIP/2.0\n{VIA}\n{DIALOG}\nCSeq: 1 INVITE\nMax-Forwards: 70\nP-Asserted-Identity: <tel:{NUMBER}>\n"
        f"Contact: <sip:ivs@[local_ip]:[local_port]>\n{MULTIPART}\n--b1\nContent-Type: application/sdp\n\n{SDP}\n"
        f"--b1\nContent-Type: application/pidf+xml\n\n{LOCATION}\n{part(FIRST, 'msd1@ivs')}",
        repeats=True,
    )
    + '<recv response="100" optional="true"/>'
)
# The proxy has many processes, so an answer can overtake the ringing. That is then dropped.
CONNECTS = (
    INVITE + '<recv response="180" optional="true"/><recv response="200" rrs="true"/>' + in_call("ACK", 1)
)
HANGS_UP = in_call("BYE", 9) + '<recv response="200"/>'
ANSWERS = (
    '<recv request="INVITE" rrs="true"/>'
    + reply("180 Ringing", ";tag=psap")
    + '<pause milliseconds="100"/>'
    + reply("200 OK", ";tag=psap", SDP)
    + '<recv request="ACK"/>'
)
IS_HUNG_UP = '<recv request="BYE"/>' + reply("200 OK")
ASKS = send(
    f"INFO [next_url] SIP/2.0\n{VIA}\n[routes]\nFrom: <{AUTOMATIC}>;tag=psap\nTo: <sip:anonymous@ivs.invalid>;tag=ivs\n"
    f"Call-ID: [call_id]\nCSeq: 1 INFO\nInfo-Package: EmergencyCallData.eCall.MSD\n{MULTIPART}\n--b1\n"
    "Content-Type: application/EmergencyCallData.Control+xml\n\n"
    '<EmergencyCallData.Control><request action="send-data" datatype="eCall.MSD"/></EmergencyCallData.Control>\n--b1--'
)


def received(trace, status):
    return next(each for each in trace.split("-" * 20) if f"\nSIP/2.0 {status}" in each)


@pytest.fixture
def server(make_server):
    running = make_server(language="en")
    running.add("sip-proxy", "pbx")
    return running


def test_an_ecall_and_its_refresh_reach_the_console(server, tmp_path):
    assert FIRST.count(0) > 3
    server.ensure("desk1", "dispatcher")
    refreshes = (
        '<recv request="INFO"/>'
        + reply("200 OK")
        + in_call("INFO", 2, f"{MULTIPART}\n{part(SECOND, 'msd2@ivs')}")
    )
    vehicle = CONNECTS + refreshes + '<recv response="200"/>' + HANGS_UP
    exchange = ANSWERS + ASKS + '<recv response="200"/><recv request="INFO"/>' + reply("200 OK") + IS_HUNG_UP
    with closing(Kamailio(tmp_path, server.url, HOLD_MS=8000)) as proxy, chromium() as browser:
        log_in(page := browser.new_page(), server, "desk1")
        trace = proxy.call(vehicle, exchange)
        answer = received(trace, 200)
        assert '<ack received="true" ref="msd1@ivs"/>' in answer and "m=audio" in answer
        assert trace.count("<ack ") == 1, "the ringing must not carry it"
        expect(page.locator("#alerts .card")).to_have_count(1)
        expect(page.locator("#alerts .card")).not_to_contain_text("urn:")
        page.goto(f"{server.url}/console/call?caller=00{NUMBER[1:]}")
        expect(page.locator("#occupants")).to_have_text("4")
        expect(page.locator(".case")).to_contain_text(
            re.compile(f"NG eCall.*Network location.*{VIN}", re.DOTALL)
        )
    assert server.changes()[:3] == [("location.received", None), ("case.opened", 1), ("case.updated", 1)]


@pytest.mark.parametrize("hangs", [False, True])
def test_the_call_goes_through_when_the_gateway_is_down(tmp_path, hangs):
    with socket.socket() as gateway:
        gateway.bind(("127.0.0.1", 0))
        if hangs:
            gateway.listen()
        with closing(Kamailio(tmp_path, f"http://127.0.0.1:{gateway.getsockname()[1]}")) as proxy:
            trace = proxy.call(CONNECTS + HANGS_UP, ANSWERS + IS_HUNG_UP)
    answer = received(trace, 200)
    assert "<ack" not in answer and "m=audio" in answer


def test_kannel_delivers_a_text_and_a_data_sms(server, tmp_path, cli):
    cli("account", "add", "orange", "--role", "carrier", "--password-stdin", input=PASSWORD.replace(" ", ""))
    with closing(Kannel(tmp_path, server.url)) as kannel:
        kannel.deliver(NUMBER, sms(45.7).encode())
        kannel.deliver("+40721000002", packed(sms(46.7)), is_data=True)
        for number, lat in ((NUMBER, 45.7), ("+40721000002", 46.7)):
            [found] = eventually(lambda number=number: server.locations(number))
            assert (found["source"], found["focus"]["lat"], found["reach_m"]) == ("aml", lat, 12)
