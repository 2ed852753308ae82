import base64
import itertools

import pytest

from ecall_gateway.domain.crash.event import ServiceArea
from ecall_gateway.domain.geometry import Point
from ecall_gateway.services.operations.check import check
from ecall_gateway.store import tables
from tests.support.messages import VIN, cap, msd
from tests.support.mlp import NUMBER
from tests.support.needs import INPUTS
from tests.support.processes import eventually
from tests.support.sip import AUTOMATIC, pidf, request, sms
from tests.support.site import PASSWORD

ASSERTED = f'P-Asserted-Identity: "Car, red" <sip:imei@ims.invalid>, <tel:{NUMBER}>\r\n'


@pytest.fixture
def site(make_site):
    running = make_site(language="en")
    running.add("proxy", "pbx")
    return running


@pytest.fixture
def post(site):
    return lambda message, login=("proxy", PASSWORD): site.request(
        "POST", "/ng-ecall", data=message, auth=login
    )


def test_a_retransmission_is_a_retry_and_a_later_msd_sounds(site, post):
    for message in (request(), base64.b64encode(request()), request().replace(b"CSeq: 1", b"CSeq: 7")):
        assert '<ack received="true" ref="msd1@ivs"/>' in post(message).text
    site.api("/cases/1/acknowledge", {"seq": 1})
    for quiet in (request("INFO", data=None, cseq=2), request(data=None, cseq=3)):
        assert (post(quiet).status_code, post(quiet).text, site.case()["alerting"]) == (200, "", False)
    for _ in range(2):
        assert post(request("INFO", data=msd(message_id=2, occupants=4), cseq=4)).text == ""
    case = site.case()
    assert (case["seq_no"], case["vin"], case["occupants"], case["alerting"]) == (
        "c1@ivs.invalid",
        VIN,
        4,
        True,
    )
    assert (len(case["events"]), case["findings"], len(site.cases())) == (2, [], 1)


def test_the_asserted_number_stays_and_finds_the_case(site, post):
    post(request(data=b"\x03junk", sender="+40799999999", more=ASSERTED))
    post(request("INFO", cseq=2, sender="+40799999999"))
    [case] = site.api("/calls", {"caller": "0" + NUMBER[3:]}).json()["cases"]
    assert (case["vehicle_number"], case["vin"], len(site.cases())) == (NUMBER, VIN, 1)


def test_an_info_whose_invite_was_missed_opens_the_case(site, post):
    post(request("INFO", data=msd(message_id=2, occupants=4), cseq=2))
    assert (site.case()["vehicle_number"], site.case()["alerting"]) == (NUMBER, True)
    post(request())
    assert (site.case()["occupants"], len(site.cases())) == (4, 1)


@pytest.mark.parametrize("data", [None, b"\x03\x24\x10"])
def test_a_call_with_no_readable_msd_is_a_case_at_the_networks_position(site, post, data):
    assert 'received="false"' in post(request(data=data, location=pidf())).text
    case = site.case()
    assert (case["position"], case["position_trusted"], case["radius_m"]) == (
        {"lat": 45.76, "lon": 21.25},
        False,
        2000,
    )
    assert case["alerting"] and case["automatic"]


def test_the_msds_position_counts_and_the_networks_may_disagree(site, post):
    post(request(data=msd(position=Point(46.75, 21.25)), location=pidf()))
    assert site.case()["position"]["lat"] == 46.75
    assert site.enter().page("/console/cases/1").xpath("//*[@id='disagreement']")


@pytest.mark.parametrize(
    ("urn", "flag", "test"),
    [
        ("URN:service:test.sos.eCall", False, True),
        ("urn:service:sos:ecall:manual", True, False),
        ("sip:112@psap.invalid", True, False),
    ],
)
def test_only_the_test_urn_makes_a_test(site, post, urn, flag, test):
    post(request(urn=urn, data=msd(test=flag), location=pidf()))
    post(request("INFO", urn=urn, data=msd(test=flag), cseq=2))
    assert [(case["test"], case["alerting"]) for case in site.cases()] == [(test, not test)]
    assert bool(site.locations(NUMBER)) != test


def test_two_calls_are_two_cases_and_one_vin_points_both_ways(site, post):
    post(request())
    post(request(call_id="c2", data=msd(vin="WVWDEM00000000002"), sender="+40721000002"))
    site.send_all(cap(circle="47,27 0"))
    assert [each["id"] for each in site.case(3)["related"]] == [1] and 3 in [
        each["id"] for each in site.case(1)["related"]
    ]
    assert "proxy" in site.enter().page("/console/cases/3").get_element_by_id("same-vehicle").text_content()


def test_in_an_outage_it_is_acknowledged_from_the_spool_and_seen(site, post, outage):
    assert site.bearer and post(request(call_id="before")).ok
    outage.on = True
    assert 'received="true"' in post(request(location=pidf())).text
    assert eventually(site.queued)[0]["alerting"] and site.locations(NUMBER)
    outage.on = False
    assert len(site.drained().cases()) == 2


def test_what_was_not_stored_is_not_acknowledged(site, post, outage, monkeypatch):
    def full(_receipt):
        raise OSError("No space left on device")

    post(request(call_id="before"))
    monkeypatch.setattr(site.gateway.spool, "add", full)
    outage.on = True
    assert 'received="false"' in post(request()).text


def test_only_a_pbx_may_post_and_its_troubles_are_alarms(site, post):
    site.add("opel", "tpsp")
    assert [
        post(request(), login).status_code for login in (None, ("opel", PASSWORD), *[("proxy", "wrong")] * 3)
    ] == [401] * 5
    assert (
        site.alarm("provider_denied")
        and site.get_acces("proxy") == ""
        and VIN not in site.dump(tables.journal)
    )
    assert post(b"not SIP").status_code == 400 and site.alarm("events_refused") and site.cases() == []


def test_a_later_message_without_a_position_leaves_the_vehicles_own(site, post):
    post(request())
    post(request("INFO", data=b"\x03junk", location=pidf(), cseq=2))
    pointer = "Call-Info: <cid:msd1@ivs>;purpose=EmergencyCallData.eCall.MSD\r\n"
    assert post(request(data=None, location=pidf(), cseq=3, more=pointer)).text == ""
    assert (site.case()["position"]["lat"], site.case()["position_trusted"], len(site.case()["events"])) == (
        45.75,
        True,
        2,
    )


def test_a_telephone_number_outranks_an_imsi(site, post):
    post(
        request(
            sender="anonymous",
            more=f"P-Asserted-Identity: <sip:226101234567890@ims.invalid>, <tel:{NUMBER}>\r\n",
        )
    )
    assert site.case()["vehicle_number"] == NUMBER


def test_a_handsets_fix_leads_a_case_that_has_only_its_cell(site, post):
    site.add("orange", "carrier")
    post(request(data=None, location=pidf()))
    site.request("GET", "/aml/sms", params={"from": NUMBER, "text": sms()}, auth=("orange", PASSWORD))
    where = site.enter().page("/console/cases/1").get_element_by_id("where").text_content()
    assert -1 < where.find("45.751000") < where.find("45.760000")


def test_crashes_in_one_cell_are_no_pile_up(site, post):
    for number in range(3):
        post(request(data=None, location=pidf(), call_id=f"c{number}", sender=f"+4072100001{number}"))
    assert len(site.cases()) == 3 and not site.enter().page("/console").find_class("pile-up")


def test_a_withheld_callers_network_location_can_still_disagree(site, post):
    post(request(data=msd(position=Point(44.4, 26.1)), location=pidf(), sender="anonymous"))
    assert [each["code"] for each in site.case()["findings"]] == ["several_positions"]


def test_a_test_calls_refresh_stays_a_test(site, post):
    urn = "urn:service:test.sos.ecall"
    for message in (request(urn=urn), request("INFO", urn=urn, cseq=2)):
        post(message.replace(f"To: <{urn}>".encode(), b"To: <sip:112@psap.invalid>"))
    assert [case["test"] for case in site.cases()] == [True]


def test_a_redial_opens_its_newest_case(site, post):
    post(request())
    post(request(call_id="again"))
    found = site.api("/calls", {"caller": NUMBER}).json()
    assert (found["ambiguous"], [case["id"] for case in found["cases"]]) == (False, [2, 1])


def outcome(status, cseq=1, uri=AUTOMATIC, sender=NUMBER):
    return (
        f"SIP/2.0 {status} Outcome\r\nCall-ID: c1@ivs.invalid\r\nCSeq: {cseq} INVITE\r\nFrom: <sip:{sender}@ivs.invalid>\r\n"
        f"To: <sip:112@psap.invalid>\r\nECall-Request-URI: {uri}\r\n\r\n"
    )


def test_a_call_that_never_connected_says_so_on_the_card_the_sheet_and_in_sql(site, post):
    post(request())
    for _ in range(2):
        assert post(outcome(486)).text == ""
    site.enter()
    assert "VOICE CALL NEVER CONNECTED" in site.page("/console").text_content()
    assert site.page("/console/cases/1").xpath("//*[@id='never-connected']/a/@href") == [f"tel:{NUMBER}"]
    assert site.rows(tables.cases)[0].dangers == "VOICE CALL NEVER CONNECTED: the exchange was busy"
    assert (len(site.case()["events"]), site.case()["findings"]) == (2, [])


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_calls_posts_may_overtake_each_other(site, post, order):
    messages = request(), outcome(422), outcome(200, cseq=2)
    for each in order:
        post(messages[each])
    [case] = site.cases()
    assert (case["voice_call"], case["vin"], case["vehicle_number"]) == ("connected", VIN, NUMBER)


def test_a_test_calls_outcome_is_silent_even_if_it_comes_first(site, post):
    post(outcome(486, uri="urn:service:test.sos.ecall"))
    assert (site.case()["test"], site.case()["alerting"]) == (True, False)


def test_a_response_that_is_no_report_changes_no_case(site, post):
    post(request())
    post(outcome(486).replace("ECall-Request-URI", "Subject"))
    assert site.case()["voice_call"] is None


def test_check_reads_each_call_as_the_route_does(site, post):
    told = ("vin", "position", "radius_m", "position_trusted", "area", "vehicle_number", "findings")
    paths = sorted(INPUTS.glob("*.sip"))
    for number, path in enumerate(paths, 1):
        message = path.read_bytes().replace(b"Call-ID: f1", b"Call-ID: f%d" % number)
        assert post(message).status_code == 200
        stored, checked = site.case(number)["events"][0], check(message, ServiceArea())["event"]
        assert [stored[name] for name in told] == [checked[name] for name in told], path.name
    assert len(site.cases()) == len(paths) > 0
