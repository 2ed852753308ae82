"""Numbers, letters and positions as exchanges and operators really give them."""

import pytest

from ecall_gateway.domain.geometry import Box
from ecall_gateway.store import tables
from tests.support.carriers import carrier, pulled
from tests.support.messages import cap, envelope, operation
from tests.support.mlp import CIRCLE, arc, circle, eme_lia, eme_lir, emerep, position
from tests.support.processes import eventually
from tests.support.site import PASSWORD, result_of

HUNGARY = Box(45.7, 16.1, 48.6, 22.9)


def test_a_foreign_number_in_a_uri_is_the_one_that_is_located(site, location_server):
    server = location_server(eme_lia(position(CIRCLE, "41790000123")))
    carrier(site, servers=[server])
    uri = "tel:0790000123;phone-context=+41;cpc=ordinary"
    assert pulled(site, uri)["number"] == "+41790000123" and b">41790000123<" in server.requests[0]
    site.send_all(cap(VEH_PHONE_NUM=uri))
    assert site.case()["vehicle_number"] == "+41790000123"


def test_a_caller_with_a_display_name_finds_the_case(site):
    site.send_all(cap())
    call = site.api("/calls", {"caller": '"Ana" <sip:+40721000001@pbx.example>;tag=1'}).json()
    assert (call["caller"], len(call["cases"]), call["findings"]) == ("+40721000001", 1, [])


def test_a_caller_that_cannot_be_read_is_not_taken_for_withheld(site):
    def findings(caller):
        return [each["code"] for each in site.api("/calls", {"caller": caller}).json()["findings"]]

    assert findings("") == findings("Anonymous <sip:anonymous@anonymous.invalid>") == []
    assert findings('"Private" <sip:0721000123 0721000124@pbx.example>') == ["number_form"]
    assert findings("sip:ana@pbx.example") == findings("+40 21 312 3456/57") == ["number_form"]
    page = site.enter().page(site.request("GET", "/console/call?caller=<b>ana").headers["Location"])
    assert "<b>ana" in page.xpath("string(//section[@class='call']/h1)") and page.xpath(
        "//*[@id='unreadable']"
    )


@pytest.mark.parametrize("number", ["+3546111234", "+3281234567", "+393546111234"])
def test_an_answer_is_compared_with_what_was_asked(make_site, location_server, number):
    site = make_site(phone_region="IT")
    carrier(site, country="IT", servers=[location_server(eme_lia(position(circle(41.9, 12.5), number)))])
    found = pulled(site, number)
    assert (found["number"], found["centre"], found["findings"]) == (number, {"lat": 41.9, "lon": 12.5}, [])


def test_a_generated_number_behind_a_country_code(make_site):
    site = make_site(phone_region="PL")
    carrier(site, country="PL")
    site.push(emerep(number="48112345670"))
    assert len(site.api("/calls", {"caller": "112345670"}).json()["locations"]) == 1


@pytest.mark.parametrize("header", ["", "<hdr><pwd>secret</pwd></hdr>"])
def test_an_answers_http_charset(site, location_server, header):
    street = "Świętokrzyska, Dąbrowa, Łódź"
    answer = eme_lia(
        position(CIRCLE) + f"<caller_location><Address_line1>{street}</Address_line1></caller_location>"
    )
    carrier(
        site,
        servers=[location_server(answer.replace("<eme_lia>", header + "<eme_lia>"), charset="ISO-8859-2")],
    )
    found = pulled(site)
    assert (found["address"]["lines"], found["findings"]) == ([street], [])


def test_a_swapped_network_position_stays_as_sent_with_a_warning(make_site):
    site = make_site(service_area=HUNGARY, phone_region="HU")
    carrier(site, country="HU")
    call = operation("SendEtsiMessage", Msid="36302000001", Shape="SHAPE").replace(
        "SHAPE", circle(19.04, 47.5)
    )
    assert result_of(site.request("POST", "/esr", data=envelope(call), auth=("orange", PASSWORD))) == "OK"
    site.push(emerep(circle(52.2, 21), number="36302000002"))

    def doubts(number):
        [location] = eventually(lambda: site.locations(number))
        return [each["code"] for each in location["findings"] if each["field"] == "shape"]

    assert doubts("+36302000001") == ["position_outside_area", "position_swapped"]
    assert doubts("+36302000002") == ["position_outside_area"]
    assert site.locations("+36302000001")[0]["focus"] == {"lat": 19.04, "lon": 47.5}
    page = site.enter().page(site.request("GET", "/console/call?caller=%2B36302000001").headers["Location"])
    assert "47.500000, 19.040000" in "".join(page.xpath("//*[@class='notice caution']//text()"))


def test_only_a_trusted_control_rooms_request_starts_a_pull(site, cli, location_server):
    server = location_server(eme_lia(position(CIRCLE)))
    carrier(site, servers=[server])
    site.add("room", "dispatcher")

    def ask():
        site.gateway.staff.fresh()
        return site.request("POST", "/mlp", data=eme_lir("room", PASSWORD)).text

    assert 'resid="202"' in ask() and server.requests == []
    cli("account", "edit", "room", "--trusted-control-room")
    assert "<CircularArea" in ask() and len(server.requests) == 1
    trail = [(row.actor, row.action, row.detail) for row in site.rows(tables.audit)]
    assert [actor for actor, action, _ in trail if action == "location.vouched"] == ["room"]
    assert "trusted_control_room: no -> yes" in [detail for _, _, detail in trail]


def test_an_antenna_is_never_given_out_as_the_callers_position(site):
    carrier(site)
    site.add("room", "dispatcher")
    antenna = emerep(arc(30, 60).replace("<outRadius>1000</outRadius>", ""))
    site.push(antenna)
    answer = site.request("POST", "/mlp", data=eme_lir("room", PASSWORD)).text
    assert 'resid="6"' in answer and "Only the antenna" in answer and "<Point" not in answer
    site.push(emerep(circle(45.76, 21.26)))
    site.push(antenna.replace("092653", "092753"))
    assert "<CircularArea" in site.request("POST", "/mlp", data=eme_lir("room", PASSWORD)).text
