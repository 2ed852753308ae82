"""Carriers and control rooms, through real gunicorn."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
import requests
import zeep
from lxml import etree

from ecall_gateway.services.location import links
from ecall_gateway.store import tables
from tests.support.messages import envelope
from tests.support.mlp import ADDRESS, CIRCLE, NUMBER, eme_lia, eme_lir, emerep, failed, position
from tests.support.processes import eventually
from tests.support.site import PASSWORD, TESTER


def test_four_copies_to_two_sites_at_once_are_one_location(make_server, tmp_path):
    one = make_server()
    two = make_server(role="edge", data_dir=tmp_path / "two", database_url=one.installation.settings.database)
    one.add("orange", "carrier")
    copies = [(node, emerep(number=f"+4872100000{n}")) for n in range(5) for node in (one, two, one, two)]
    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(lambda copy: copy[0].push(copy[1]).status_code == 200, copies))
    eventually(lambda: len(one.rows(tables.journal)) == 20)
    assert len(one.rows(tables.locations)) == len(one.changes()) == 5
    assert two.request("POST", "/mlp", data=eme_lir("desk1", PASSWORD)).status_code == 404


def test_the_concentrator(make_server, location_server, tmp_path):
    server = make_server(role="console")
    edge = make_server(
        role="edge", data_dir=tmp_path / "edge", database_url=server.installation.settings.database
    )
    server.add("room", "dispatcher")
    server.add("orange", "carrier", number_prefixes=["+4072"])
    simulator = location_server(eme_lia(failed(5)))
    links.edit(server.installation, TESTER, "orange", {"location_servers": [simulator.url]})

    def ask(user="room", password=PASSWORD, **request):
        response = server.request("POST", "/mlp", data=eme_lir(user, password, **request))
        assert response.status_code == 200
        return etree.fromstring(response.content).xpath(
            "/svc_result/eme_lia//@resid | //X/text() | //radius/text() | //postcode/text()"
        )

    assert ask(password="wrong") == ask("orange") == ["3"]
    assert (ask(), simulator.requests) == (["202"], [])
    assert ask(msids="") == ["105"]
    assert ask(msids='<msid type="IMSI">1</msid>') == ["113"]
    assert ask(msids="<msid>1</msid>" * 11) == ["104"]
    assert ask(more="<geo_info><code>4325</code></geo_info>") == ["112"]
    for caller in (NUMBER, "+40799000001"):
        server.api("/calls", {"caller": caller})
    assert ask(msids=f"<msid>{NUMBER[1:]}</msid><msid>40799000001</msid>") == ["5", "4"]
    simulator.answer = eme_lia(position(CIRCLE))
    assert ask() == ["45 45 00.000N", "500"]
    asked = len(simulator.requests)
    edge.push(emerep(number="+40721000002", extension=ADDRESS))
    eventually(lambda: server.locations("+40721000002"))
    assert (ask(msids="<msid>40721000002</msid>"), len(simulator.requests)) == (
        ["45 45 00.000N", "500", "300001"],
        asked,
    )
    assert {row.action for row in server.rows(tables.audit) if row.actor == "room"} >= {
        "location.refused",
        "location.read",
        "location.requested",
    }
    assert server.push(emerep()).status_code == 404
    assert PASSWORD not in server.dump(tables.journal)


def soap_service(server, path, name, code):
    if not any(row.name == name for row in server.rows(tables.partners)):
        server.add(name, "carrier", operator_codes=[code])
    session = requests.Session()
    session.auth = name, PASSWORD
    return zeep.Client(f"{server.url}/{path}?wsdl", transport=zeep.Transport(session=session)).service


def test_send_etsi_message(server):
    service, noon = soap_service(server, "esr", "telekom", "901"), datetime(2026, 3, 14, 12, tzinfo=UTC)
    here = {"X": "47.5", "Y": "19.05"}

    def send(msid="36301234567", **changes):
        given = {
            "Ver": "3.2.0",
            "req_id": 99999,
            "Time": noon,
            "sk_d": "901",
            "sk_s": "902",
            "Bnr": "104",
            "Msid": msid,
            "Type": "international",
        }
        return service.SendEtsiMessage(
            **{**given, "Shape": {"CircularArea": {"coord": here, "radius": 800}}, **changes}
        )

    assert [send(), send(), send(Time=noon + timedelta(days=1)), send(req_id=1)] == ["OK"] * 4
    found = eventually(lambda: len(server.rows(tables.journal)) == 4 and server.locations("+36301234567"))
    assert [(each["called_number"], each["operator_code"], each["findings"]) for each in found] == [
        ("104", "901", [])
    ] * 3

    sector = {"CircularArcArea": {"coord": here, "outRadius": 2000, "startAngle": -40, "stopAngle": 40}}
    outline = [{"X": f"{47 + (n * (99 - n)) / 10**5}", "Y": f"{19 + n / 1000}"} for n in range(100)]
    address = {
        "Address_line1": "Győr",
        "Address_line3": "tér",
        "postcode": "9021",
        "comment": "Cím pontatlan",
    }
    assert send("11290112345", Type="unknown", Shape=sector) == "OK"
    assert (
        send("36301234568", Shape={"Polygon": {"outerBoundaryIs": {"LinearRing": {"coord": outline}}}})
        == "OK"
    )
    assert send("3696000001", Shape=None, caller_location=address) == "OK"
    [[no_sim], [polygon], [fixed]] = (
        eventually(lambda n=n: server.locations(n)) for n in ("11290112345", "+36301234568", "+3696000001")
    )
    assert no_sim["focus"] == pytest.approx({"lat": 47.509, "lon": 19.05}, abs=1e-4)
    assert len(polygon["geometry"]["coordinates"][0]) == 101
    assert (fixed["centre"], fixed["address"]["lines"], fixed["address"]["comment"]) == (
        None,
        ["Győr", "tér"],
        "Cím pontatlan",
    )

    assert send(sk_d="902") == 'ERROR: The operator code "902" is not this carrier\'s.'
    assert send("anonymous") == 'ERROR: Msid "anonymous" is not a telephone number.'


def test_esr_fields_in_any_case_and_namespace_as_elements_or_attributes(server):
    server.add("telekom", "carrier")
    body = envelope(
        '<e:sendEtsiMessage xmlns:e="urn:other"><e:emerep VER="3.2.0" REQ_ID="7" SK_D="901" sk_s="901" bnr="112">'
        '<time>2009-09-23T07:00:27.87+01:00</time><MSID type="unknown">11290100001</MSID>'
        '<shape><circulararea RADIUS="100"><COORD x="47 30 00N" y="19 03 00E"/></circulararea></shape></e:emerep></e:sendEtsiMessage>'
    )
    assert server.soap(body, path="/esr").status_code == 401
    answer = server.request("POST", "/esr", data=body, auth=("telekom", PASSWORD))
    assert etree.fromstring(answer.content).findtext(".//{urn:other}SendEtsiMessageResult") == "OK"
    [location] = eventually(lambda: server.locations("11290100001"))
    assert (location["centre"], location["time"], location["findings"]) == (
        {"lat": 47.5, "lon": 19.05},
        "2009-09-23T06:00:27.870000Z",
        [],
    )


def test_live_register_changes_and_porting_day(server):
    old, new = soap_service(server, "ksa", "telekom", "901"), soap_service(server, "ksa", "yettel", "902")

    def registered():
        found = server.api("/calls", {"caller": "+3696000001"}).json()["locations"]
        assert all(
            (each["source"], each["centre"], each["geometry"]) == ("register", None, None) for each in found
        )
        return [(each["operator_code"], *each["address"]["lines"]) for each in found]

    assert (
        old.InsertModify("901", "3696000001", "Pécs")
        == old.InsertModify("901", "3696000001", "Győr", "Műhely")
        == "OK"
    )
    assert new.InsertModify("902", "3696000001", "Gödöllő") == "OK. The MSID is also registered under 901."
    assert registered() == [("902", "Gödöllő"), ("901", "Győr", "Műhely")]
    page = server.enter().page(server.request("GET", "/console/call?caller=+3696000001").headers["Location"])
    assert page.text_content().count("ADRESĂ ÎNREGISTRATĂ") == 2 and not page.xpath("//*[@data-map]")

    assert new.DeleteRekord("901", "3696000001").startswith("ERROR: The operator code")
    assert new.InsertModify("902", "3696000001", postcode="12") == 'ERROR: The postcode "12" is not 4 digits.'
    assert old.DeleteRekord("901", "3696000001") == old.DeleteRekord("901", "3696000001") == "OK"
    assert registered() == [("902", "Gödöllő")]
    answer = etree.fromstring(
        server.request("POST", "/mlp", data=eme_lir("desk1", PASSWORD, "<msid>3696000001</msid>")).content
    )
    assert (answer.findtext(".//Address_line1"), answer.find(".//shape")) == ("Gödöllő", None)
    assert "registered address" in answer.findtext(".//add_info")
