"""The files of deploy/kamailio under real Kamailio, between scripted vehicles and exchanges."""

import base64
import os
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from ecall_gateway.store import tables
from tests.support import needs
from tests.support.certificates import Certificate
from tests.support.messages import msd
from tests.support.mlp import NUMBER
from tests.support.processes import eventually
from tests.support.sip import MSD_TYPE
from tests.support.sip_peers import HOST, MULTIPART, SDP, Edge, Peer, multipart
from tests.support.telephony import Kamailio

PADDING = (("text/plain", b"x" * 1400),)
OWN_ACK = multipart(
    ("application/EmergencyCallData.Control+xml", b'<EmergencyCallData.Control><ack ref="p1@ivs" received="true"/></EmergencyCallData.Control>')
)  # fmt: skip
# `make drill` holds the call for ten minutes.
QUEUED_SECONDS = int(os.environ.get("ECALL_TEST_QUEUED_SECONDS", "5"))


@pytest.fixture
def start(make_site, tmp_path):
    """The hold is long by default, so that a slow machine still gets its acknowledgements."""
    site = make_site(language="en")
    site.add("sip-proxy", "pbx")
    with ExitStack() as stack:

        def start(edges=("up", "up"), *, tcp=True, certificate=None, **defines):
            def opened(each):
                return stack.enter_context(closing(each))

            edges = [opened(Edge(site, state, certificate)) for state in edges]
            vehicle, first, second = opened(Peer()), opened(Peer(tcp=tcp)), opened(Peer())
            defines = {"HOLD_MS": 8000} | defines
            proxy = opened(
                Kamailio(tmp_path, *(each.url for each in edges), exchanges=(first, second), **defines)
            )
            return SimpleNamespace(
                site=site, edges=edges, vehicle=vehicle, first=first, second=second, proxy=proxy
            )

        yield start


def voice_call(site, case_id=1):
    return site.cases() and site.case(case_id).get("voice_call")


@pytest.mark.timeout(QUEUED_SECONDS + 120)
def test_a_queued_caller_is_not_cut_off(start):
    at = start()
    at.first.answers_with = 182
    calls = [
        call(at.proxy, transport=each)
        for each in ("UDP", "TCP")
        for call in (at.vehicle.calls, at.vehicle.ecalls)
    ]
    for call in calls:
        at.vehicle.gets(182, call)
    time.sleep(QUEUED_SECONDS)
    for call in calls:
        at.first.gets("INVITE", call).reply(200, SDP)
        answer = at.vehicle.gets(200, call)
        assert answer.transport == call.transport and (b"<ack " in answer.body) == (
            MSD_TYPE.encode() in call.body
        )
    assert not at.first.got("CANCEL") and not at.second.messages


def test_a_hung_gateway_holds_no_other_call_on_the_connection(start):
    at = start(("hung", "hung"), HOLD_MS=3000)
    at.first.answers_with = 200
    ecalls = [at.vehicle.ecalls(at.proxy, transport="TCP") for _ in range(20)]
    ordinary = at.first.gets("INVITE", at.vehicle.calls(at.proxy, transport="TCP"))
    assert all(at.first.gets("INVITE", each).at > ordinary.at for each in ecalls)
    assert all(b"<ack" not in at.vehicle.gets(200, each).body for each in ecalls)


def test_within_a_call_only_an_msd_is_posted(start):
    at = start()
    at.first.answers_with = 200
    answer = at.vehicle.gets(200, at.vehicle.ecalls(at.proxy))
    package = "Info-Package: EmergencyCallData.eCall.MSD\r\n"
    for cseq, body in (
        (2, b""),
        (3, multipart(("text/plain", b"hello"))),
        (4, multipart((MSD_TYPE, msd(message_id=2, occupants=4)))),
    ):
        at.first.gets(
            "INFO",
            at.vehicle.sends_in_call(at.proxy, answer, at.first, "INFO", cseq, body, package + MULTIPART),
        )
    eventually(lambda: at.site.case()["occupants"] == 4)
    posts = [base64.b64decode(each) for each in at.edges[0].posts if not each.startswith(b"OPTIONS")]
    assert [each.split()[0] for each in posts] == [b"INVITE", b"INFO"]


@pytest.mark.parametrize("answer", [None, 503])
def test_the_second_exchange_takes_what_the_first_does_not(start, answer):
    at = start(SILENCE_MS=500)
    at.first.answers_with, at.second.answers_with = answer, 200
    call = at.vehicle.ecalls(at.proxy)
    assert b"<ack " in at.vehicle.gets(200, call).body and at.first.got("INVITE", call)
    assert len(at.site.case()["events"]) == 1


def test_an_exchange_that_misses_its_probes_is_tried_last_and_then_first_again(start):
    at = start()
    at.first.is_up, at.first.answers_with, at.second.answers_with = False, 200, 200
    eventually(lambda: len(at.second.probes) > 2)
    at.vehicle.gets(200, at.vehicle.calls(at.proxy))
    assert not at.first.messages
    at.second.answers_with = 503
    at.vehicle.gets(200, at.vehicle.calls(at.proxy))
    at.first.is_up = True
    eventually(lambda: len(at.first.probes) > 2)
    at.vehicle.gets(200, call := at.vehicle.calls(at.proxy))
    assert not at.second.got("INVITE", call)


@pytest.mark.parametrize("transport", ["UDP", "TCP"])
def test_a_call_back_goes_to_the_vehicle(start, transport):
    with closing(Peer()) as trunk:
        at = start(TRUNK=f"sip:{HOST}:{trunk.port}")
        at.vehicle.answers_with = trunk.answers_with = 200
        for uri, callee in (
            (f"sip:{NUMBER}@{HOST}:{at.vehicle.port}", at.vehicle),
            (f"tel:{NUMBER}", trunk),
            (f"sip:{NUMBER}@{HOST}:{at.proxy.port}", trunk),
        ):
            at.second.gets(200, call := at.second.calls(at.proxy, uri, transport=transport))
            assert callee.got("INVITE", call)
    assert not at.first.messages and not at.second.got("INVITE")


def test_a_stranger_cannot_call_out_through_the_proxy(start):
    at = start()
    call = at.vehicle.calls(
        at.proxy, f"sip:anyone@{HOST}:{at.second.port}", f"Route: <sip:{HOST}:{at.proxy.port};lr>\r\n"
    )
    assert not at.first.gets("INVITE", call).all("Route") and not at.second.messages


def test_a_call_that_never_connects_sounds_again_and_is_not_acknowledged(start):
    at = start(SILENCE_MS=300, LAST_SILENCE_MS=300)
    outcomes = ((486, "busy"), (603, "busy"), (480, "unanswered"), (404, "failed"), (487, "abandoned"))
    at.first.answers_with = 180
    for case_id, (status, outcome) in enumerate(outcomes, 1):
        at.vehicle.gets(180, call := at.vehicle.ecalls(at.proxy))
        at.site.api(f"/cases/{case_id}/acknowledge", {"seq": at.site.case(case_id)["alert_seq"]})
        assert not at.site.case(case_id)["alerting"]
        if status == 487:
            at.vehicle.cancels(at.proxy, call)
            at.first.gets("CANCEL", call).reply(200)
        at.first.gets("INVITE", call).reply(status)
        assert b"<ack" not in at.vehicle.gets(status, call).data
        assert eventually(lambda case_id=case_id: voice_call(at.site, case_id)) == outcome
        assert at.site.case(case_id)["alerting"]
    at.first.answers_with = None
    at.vehicle.gets(408, at.vehicle.ecalls(at.proxy))
    assert eventually(lambda: voice_call(at.site, 6)) == "unanswered"
    at.vehicle.gets(483, at.vehicle.ecalls(at.proxy, hops=0))
    assert eventually(lambda: len(at.site.cases()) == 7 and voice_call(at.site, 7)) == "failed"


def test_a_caller_who_hangs_up_while_the_gateway_hangs_still_reaches_the_desks(start):
    at = start(("hung", 503))
    at.vehicle.gets(100, call := at.vehicle.ecalls(at.proxy))
    at.vehicle.cancels(at.proxy, call)
    at.vehicle.gets(487, call)
    at.edges[1].state = "up"
    eventually(lambda: voice_call(at.site) == "abandoned" and at.site.case()["position"])
    assert len(at.site.cases()) == 1 and not at.first.messages


def test_a_caller_who_hangs_up_the_moment_the_proxy_answers_is_reported(start):
    trying = 't_reply("100", "Trying");'
    assert trying in (needs.ROOT / "deploy/kamailio/ecalls.cfg").read_text()
    # The process that has the INVITE loses the processor, and another one gets the CANCEL.
    at = start(edits={trying: trying + ' usleep("500000");'})
    at.vehicle.gets(100, call := at.vehicle.ecalls(at.proxy))
    at.vehicle.cancels(at.proxy, call)
    at.vehicle.gets(487, call)
    eventually(lambda: voice_call(at.site) == "abandoned" and at.site.case()["position"])
    assert len(at.site.cases()) == 1 and not at.first.messages


def test_a_second_try_that_connects_takes_the_warning_back(start):
    at = start()
    at.first.answers_with = 422
    at.vehicle.gets(422, call := at.vehicle.ecalls(at.proxy))
    eventually(lambda: voice_call(at.site) == "failed")
    at.first.answers_with = 200
    assert b"<ack " in at.vehicle.gets(200, at.vehicle.ecalls(at.proxy, call_id=call["Call-ID"], cseq=2)).body
    eventually(lambda: voice_call(at.site) == "connected")


def test_the_exchanges_own_acknowledgement_is_the_only_one(start):
    at = start()
    at.first.gets("INVITE", call := at.vehicle.ecalls(at.proxy)).reply(200, OWN_ACK, MULTIPART)
    assert at.vehicle.gets(200, call).body == OWN_ACK
    at.first.gets("INVITE", call := at.vehicle.ecalls(at.proxy)).reply(486, OWN_ACK, MULTIPART)
    assert at.vehicle.gets(486, call).body == OWN_ACK
    assert eventually(lambda: voice_call(at.site, 2)) == "turned_away"


@pytest.mark.parametrize("tcp", [True, False])
def test_a_large_request_goes_by_tcp_where_the_exchange_takes_it(start, tcp):
    at = start(tcp=tcp)
    at.first.answers_with = 200
    for _before_and_after_the_probes in range(2):
        large, small = at.vehicle.ecalls(at.proxy, before=PADDING), at.vehicle.calls(at.proxy)
        answer = at.vehicle.gets(200, large)
        assert b"<ack " in answer.body
        assert at.first.gets("INVITE", large).transport == ("TCP" if tcp else "UDP")
        assert at.first.gets("INVITE", small).transport == "UDP"
        eventually(lambda: len(at.first.probes) > 2)
    info = at.vehicle.sends_in_call(at.proxy, answer, at.first, "INFO", 2, multipart(*PADDING), MULTIPART)
    assert at.first.gets("INFO", info).transport == ("TCP" if tcp else "UDP")
    at.first.gets("BYE", bye := at.vehicle.sends_in_call(at.proxy, answer, at.first, "BYE", 3)).reply(200)
    at.vehicle.gets(200, bye)
    assert not at.second.messages


def test_an_msd_after_a_binary_part_is_found(start):
    at = start()
    at.first.answers_with = 200
    at.vehicle.gets(200, at.vehicle.calls(at.proxy))
    call = at.vehicle.ecalls(at.proxy, "urn:service:sos", before=[("application/ISUP", b"\1\0\0\2")])
    assert b'<ack received="true"' in at.vehicle.gets(200, call).body and len(at.site.cases()) == 1
    assert call.data in [each.body for each in at.site.rows(tables.journal)]


def test_a_binary_answer_stays_whole_beside_the_acknowledgement(start):
    at, body = start(), multipart(("application/sdp", SDP), ("application/ISUP", bytes(range(256))))
    at.first.gets("INVITE", call := at.vehicle.ecalls(at.proxy)).reply(200, body, MULTIPART)
    answer = at.vehicle.gets(200, call)
    assert (
        body in answer.body and b"<ack " in answer.body and len(answer.body) == int(answer["Content-Length"])
    )


def test_a_request_too_large_to_post_still_opens_a_case(start):
    at = start()
    at.first.answers_with = 200
    call = at.vehicle.ecalls(at.proxy, before=[("text/plain", b"x" * 50_000)], transport="TCP")
    assert b'<ack received="false"' in at.vehicle.gets(200, call).body
    assert at.site.case()["vehicle_number"] == NUMBER and at.first.gets("INVITE", call).body == call.body


def test_a_post_is_repeated_until_an_edge_takes_it(start):
    at = start((503, 401))
    at.first.answers_with = 180
    at.vehicle.gets(180, call := at.vehicle.ecalls(at.proxy))
    eventually(lambda: len(at.edges[1].posts) > 1)
    at.edges[1].state = "up"
    eventually(at.site.cases)
    # The next call's acknowledgement shows that the proxy has read the gateway's answers.
    at.vehicle.gets(180, at.vehicle.ecalls(at.proxy))
    at.first.gets("INVITE", call).reply(200, SDP)
    assert b"<ack " in at.vehicle.gets(200, call).body


def test_the_desks_hear_of_a_proxy_that_does_not_trust_the_edges(start, tmp_path, cli):
    at = start(certificate=Certificate(tmp_path / "edge.pem"))
    cli("account", "edit", "sip-proxy", "--expect-every", "1")
    assert "SIP proxy" in at.site.alarm("partner_silent")["text"]


def test_with_its_ca_named_heartbeats_arrive_and_leave_no_trace(start, tmp_path):
    certificate = Certificate(tmp_path / "edge.pem")
    at = start(certificate=certificate, CA_FILE=str(certificate.path))
    eventually(lambda: at.site.gateway.monitor.heard_at("sip-proxy"))
    assert not at.site.cases() and not at.site.rows(tables.journal)


@pytest.mark.parametrize("transport", ["UDP", "TCP"])
def test_a_caller_in_the_queue_of_an_exchange_that_dies_is_not_left_ringing(start, transport):
    at = start(GONE_SECONDS=5)
    eventually(lambda: len(at.first.probes) > 1)
    at.first.answers_with, at.second.answers_with = 182, 200
    answered = at.vehicle.calls(at.proxy, transport=transport)
    calls = [each(at.proxy, transport=transport) for each in (at.vehicle.calls, at.vehicle.ecalls)]
    at.first.gets("INVITE", answered).reply(200, SDP)
    for call in calls:
        at.vehicle.gets(182, call)
    at.first.close()
    for call in calls:
        assert b"<ack" not in at.vehicle.gets(500, call).data
    assert eventually(lambda: voice_call(at.site)) == "failed" and not at.vehicle.got(500, answered)
    assert at.second.gets("INVITE", at.vehicle.calls(at.proxy))
    # A dead exchange's TCP port is not tried at every probe, since each try fills the log.
    assert at.proxy.log.read_text().count("Connection refused") <= 4


def test_a_slow_exchange_gets_the_call_if_the_other_takes_none(start):
    at = start(SILENCE_MS=300, LAST_SILENCE_MS=1500)
    at.second.gets("INVITE", call := at.vehicle.calls(at.proxy))
    first_try = at.first.gets("INVITE", call)["Via"]
    again = eventually(lambda: [each for each in at.first.got("INVITE", call) if each["Via"] != first_try])
    again[0].reply(200, SDP)
    at.vehicle.gets(200, call)


def test_the_outcome_is_that_of_the_response_which_the_vehicle_got(start):
    at = start(SILENCE_MS=1500)
    at.second.answers_with = 486
    at.first.gets("INVITE", call := at.vehicle.ecalls(at.proxy)).reply(500, OWN_ACK, MULTIPART)
    assert not at.vehicle.gets(486, call).body
    assert eventually(lambda: voice_call(at.site)) == "busy"
    # The first exchange answers only after the vehicle has been told that the second is busy.
    at.vehicle.gets(486, call := at.vehicle.ecalls(at.proxy))
    at.first.gets("INVITE", call).reply(200, SDP)
    at.vehicle.gets(200, call)
    at.vehicle.gets(486, at.vehicle.ecalls(at.proxy))
    eventually(lambda: len(at.site.cases()) == 3 and voice_call(at.site, 3))
    assert voice_call(at.site, 2) == "busy"


def test_a_call_that_the_trunk_sends_twice_is_connected_if_either_is_answered(start):
    at = start()
    at.first.answers_with = 180
    at.vehicle.gets(180, call := at.vehicle.ecalls(at.proxy))
    twin = at.vehicle.ecalls(at.proxy, call_id=call["Call-ID"])
    [invite, *_] = eventually(
        lambda: [each for each in at.first.got("INVITE") if twin["Via"] in each.all("Via")]
    )
    at.vehicle.cancels(at.proxy, call)
    eventually(lambda: voice_call(at.site) == "abandoned")
    invite.reply(200, SDP)
    eventually(lambda: voice_call(at.site) == "connected")


def test_a_new_ecall_is_posted_before_the_repeats(start):
    at = start((503, 503), HOLD_MS=20)
    at.first.answers_with = 200

    def posted():
        posts = (base64.b64decode(each) for edge in at.edges for each in edge.posts if each[:4] != b"OPTI")
        return [each.partition(b"Call-ID: ")[2].split()[0].decode() for each in posts]

    calls = {at.vehicle.ecalls(at.proxy)["Call-ID"] for _ in range(30)}
    eventually(lambda: set(posted()) == calls)
    before, new = len(posted()), at.vehicle.ecalls(at.proxy)["Call-ID"]
    eventually(lambda: new in posted())
    assert len(posted()) - before < 30
