"""Push, pull and the rule on who may be located. The gateway calls simulated servers over real HTTP."""

import hashlib
import ssl
from datetime import timedelta
from urllib.parse import quote

import pytest
from lxml import etree

from ecall_gateway.domain import clock
from ecall_gateway.services.location import links
from ecall_gateway.store import tables
from tests.support.certificates import Certificate
from tests.support.messages import cap
from tests.support.mlp import ADDRESS, CIRCLE, NUMBER, circle, eme_lia, emerep, failed, position
from tests.support.processes import eventually, free_port
from tests.support.site import PASSWORD, TESTER

GOOD = eme_lia(position(CIRCLE))


def carrier(site, name="orange", servers=(), link=None, **profile):
    site.add(name, "carrier", **profile)
    urls = [getattr(server, "url", server) for server in servers]
    links.edit(
        site.installation,
        TESTER,
        name,
        {"location_servers": urls, "client_id": "psap", "client_password": "s3cret&", **(link or {})},
    )


def pulled(site, number=NUMBER, **call):
    site.api("/calls", {"caller": number, **call})
    return eventually(lambda: [each for each in site.locations(number) if each["source"] == "pull"])[0]


def test_a_push_is_answered_empty_and_found_by_the_call(site):
    carrier(site)
    response = site.push(emerep(extension=ADDRESS))
    assert (response.status_code, response.content) == (200, b"")
    [location] = site.api("/calls", {"caller": "0721 000 001"}).json()["locations"]
    assert (location["account"], location["centre"], location["time"]) == (
        "orange",
        {"lat": 45.75, "lon": 21.25},
        "2026-03-14T07:26:53Z",
    )
    assert (location["address"]["lines"], location["error"], site.changes()[0][0]) == (
        ["Strada Școlii 1"],
        None,
        "location.received",
    )


def test_a_generated_number_matches_as_it_is(site):
    carrier(site)
    site.push(emerep(number="112345678"))
    assert [each["number"] for each in site.api("/calls", {"caller": "112345678"}).json()["locations"]] == [
        "112345678"
    ]


def test_a_carrier_is_known_by_password_certificate_or_a_network_set_for_that(make_site):
    site = make_site(trusted_proxies="127.0.0.1")
    carrier(site, "limited", networks=["192.0.2.0/24"])
    carrier(site, "vpn", networks=["198.51.100.0/24"], known_by_network=True)
    carrier(site, "signed", certificates=[hashlib.sha256(b"ours").hexdigest()])
    site.add("opel", "tpsp")

    def status(source, auth=None, **headers):
        return site.push(emerep(), auth=auth, headers={"X-Forwarded-For": source, **headers}).status_code

    assert [
        status("192.0.2.1"),
        status("203.0.113.1"),
        site.push(emerep(), "limited").status_code,
        site.push(emerep(), "opel").status_code,
    ] == [401] * 4
    assert site.rows(tables.locations) == []
    assert (
        status("198.51.100.1")
        == status("203.0.113.1", **{"X-Client-Cert": quote(ssl.DER_cert_to_PEM_cert(b"ours"))})
        == 200
    )
    assert site.push(emerep(), "limited", headers={"X-Forwarded-For": "192.0.2.1"}).ok
    assert [row.account for row in site.rows(tables.locations)] == ["vpn", "signed", "limited"]


def test_a_broken_report_is_refused_and_journalled_without_its_password(site):
    carrier(site)
    response = site.push("<svc_result><hdr><client><pwd>hunter2</pwd></client></hdr>" + emerep())
    assert (response.status_code, etree.fromstring(response.content).find("result").get("resid")) == (
        400,
        "105",
    )
    [row] = site.rows(tables.journal)
    assert row.outcome == "refused" and b"<emerep" in row.body and b"hunter2" not in row.body


def test_a_late_copy_of_an_older_fix_does_not_pass_for_the_newest(site):
    carrier(site)
    site.push(emerep(circle(46, 22), time="<time>20260314080000</time>"))
    site.push(emerep())
    assert [each["centre"]["lat"] for each in site.locations(NUMBER)] == [46, 45.75]


def test_a_pull_answers_at_once_and_the_rest_comes_through_the_feed(site, location_server):
    simulator = location_server(GOOD)
    simulator.gate.clear()
    carrier(site, servers=[simulator])
    call = site.api("/calls", {"caller": NUMBER}).json()
    assert (call["locations"], call["asking"]) == ([], True)
    site.api("/calls", {"caller": NUMBER})
    simulator.gate.set()
    [change] = site.api("/changes", after=call["id"] + 1, wait=20).json()["items"]
    assert (change["kind"], change["number"], site.locations(NUMBER)[0]["confidence"]) == (
        "location.received",
        NUMBER,
        80,
    )
    [request] = map(etree.fromstring, simulator.requests)
    assert request.xpath("@ver | .//id/text() | .//pwd/text() | .//@type | .//msid/text()") == [
        "3.2.0",
        "psap",
        "s3cret&",
        "PASSIVE",
        "MSISDN",
        NUMBER[1:],
    ]


def test_italy_is_asked_in_mlp_3_0(site, location_server):
    carrier(site, servers=[simulator := location_server(GOOD)], country="IT")
    pulled(site)
    assert set(etree.fromstring(simulator.requests[0]).xpath("//@ver")) == {"3.0.0"}


@pytest.mark.parametrize("other", ["slow", "dead", "error"])
def test_the_first_good_answer_wins(make_site, location_server, other):
    site, good, bad = (
        make_site(pull_timeout_seconds=60),
        location_server(GOOD),
        location_server(eme_lia(failed(6))),
    )
    if other == "slow":
        bad.gate.clear()
    good.gate.clear()
    carrier(site, servers=[f"http://127.0.0.1:{free_port()}/" if other == "dead" else bad, good])
    site.api("/calls", {"caller": NUMBER})
    eventually(lambda: good.requests and (bad.requests or other == "dead"))
    good.gate.set()
    assert [each["error"] for each in eventually(lambda: site.locations(NUMBER))] == [None]


@pytest.mark.parametrize(
    ("options", "error", "detail"),
    [
        ({"answer": eme_lia(failed("005"))}, "ABSENT SUBSCRIBER", "x"),
        ({"answer": '<gem><result resid="108"/></gem>', "status": 404}, "SERVICE NOT SUPPORTED", None),
        ({"answer": "", "status": 302}, "SYSTEM FAILURE", "The location server answered HTTP 302."),
        (
            {"answer": eme_lia(position(CIRCLE, "+40721000002"))},
            "SYSTEM FAILURE",
            "The answer is about another number.",
        ),
        ({"answer": GOOD, "trickle": True}, "TIMEOUT", "The location server did not answer in time."),
    ],
    ids=range(5),
)
def test_a_failure_is_shown_by_name(make_site, location_server, options, error, detail):
    site = make_site(pull_timeout_seconds=2)
    carrier(
        site,
        servers=[f"http://127.0.0.1:{free_port()}/", location_server(**options)][
            bool(options.get("trickle") or "FAILURE" in error) :
        ],
    )
    location = pulled(site)
    assert (location["error"], location["error_detail"], location["centre"]) == (error, detail, None)


@pytest.mark.parametrize(("trusts", "identifies"), [(True, True), (False, True), (True, False)])
def test_tls_is_verified_both_ways(site, location_server, tmp_path, trusts, identifies):
    theirs, ours = Certificate(tmp_path / "gmlc.pem"), Certificate(tmp_path / "psap.pem")
    link = {
        "server_ca": theirs.public if trusts else "",
        "client_certificate": ours.path.read_text() if identifies else "",
    }
    carrier(site, servers=[simulator := location_server(GOOD, certificate=theirs, client=ours)], link=link)
    assert bool(pulled(site)["centre"]) == bool(simulator.requests) == (trusts and identifies)


@pytest.mark.parametrize(
    ("routing_number", "asked"), [("C902112", "visited"), ("C999112", "range"), ("", "range")]
)
def test_the_carrier_is_chosen_by_op_id_then_by_the_longest_prefix(
    make_site, location_server, routing_number, asked
):
    site, simulator = make_site(op_id_pattern=r"^C(\d{3})"), location_server(GOOD)
    carrier(site, "country", [simulator], number_prefixes=["+40"])
    carrier(site, "range", [simulator], number_prefixes=["+4072"])
    carrier(site, "visited", [simulator], operator_codes=["902"])
    assert pulled(site, routing_number=routing_number)["account"] == asked


def test_a_fresh_push_needs_no_pull_unless_it_lacks_the_subscriber(site, location_server):
    carrier(site, servers=[simulator := location_server(eme_lia(failed(6) + ADDRESS))])
    site.push(emerep(number="+40721000002", extension=ADDRESS))
    assert site.api("/calls", {"caller": "+40721000002"}).json()["asking"] is False
    site.push(emerep())
    pulled(site)
    best = site.api("/calls", {"caller": NUMBER}).json()["locations"][0]
    assert (best["source"], best["address"]["name"], best["address_source"]) == ("push", "Firma SRL", "pull")
    assert site.api("/locations", {"number": NUMBER}).status_code == 202
    eventually(lambda: len(simulator.requests) == 2)


def test_a_number_is_located_only_for_a_recent_call_or_an_open_case(site, location_server, monkeypatch):
    carrier(site, servers=[simulator := location_server(GOOD)])
    assert site.api("/locations", {"number": NUMBER}).status_code == 403
    site.push(emerep())
    assert site.locations(NUMBER)
    later = clock.now() + timedelta(minutes=61)
    monkeypatch.setattr(clock, "now", lambda: later)
    site.send_all(cap(status="Test"))
    assert site.api("/locations", number=NUMBER).json() == {"items": [], "permitted": False, "asking": False}
    assert simulator.requests == []
    site.send_all(cap())
    assert site.api("/locations", {"number": NUMBER}).status_code == 202
    trail = [
        row.action[9:] for row in site.rows(tables.audit) if row.subject == NUMBER and row.actor == "desk1"
    ]
    assert trail == ["refused", "read", "refused", "read", "requested"]


def test_a_providers_call_centre_is_never_located(site, location_server):
    carrier(site, servers=[location_server(GOOD)])
    site.send_all(cap())
    site.push(emerep(number="+40210000112"))
    call = site.api("/calls", {"caller": "+40210000112"}).json()
    assert (call["locations"], call["asking"]) == ([], False)


def test_a_vehicle_without_a_trusted_position_is_located_once_unasked(make_site, location_server):
    site, _other_node = make_site(language="en"), make_site()
    carrier(site, servers=[simulator := location_server(eme_lia(position(circle(45.8, 21.25))))])
    site.send_all(
        cap("2-1", VEH_PHONE_NUM="+40721000002"),
        cap("3-1", circle="", VEH_PHONE_NUM=""),
        cap(VEH_TRUST_POS="FALSE"),
    )
    eventually(lambda: site.locations(NUMBER))
    assert "5.1 km outside" in site.enter().page("/console/cases/3").get_element_by_id("disagreement").text
    assert len(simulator.requests) == len(site.rows(tables.pulls)) == 1


def test_without_carriers_none_of_it_shows(make_site):
    site = make_site(language="en")
    site.send_all(cap(circle=""))
    site.api("/calls", {"caller": NUMBER})
    pages = "".join(
        site.enter("root", "admin").page(path).text_content()
        for path in ("/console", "/console/cases/1", "/console/calls/2", "/admin")
    )
    assert "the operator" not in pages and "Imports" not in pages
    assert not [row for row in site.rows(tables.audit) if "location" in row.action]


def test_secrets_are_set_by_an_admin_and_never_shown_again(site):
    site.add("orange", "carrier")
    admin, form = (
        site.enter("root", "admin"),
        {"location_servers": "https://gmlc.example/mlp", "client_id": "psap"},
    )
    assert admin.submit("/admin/accounts/orange/link", **form, client_password="hunter2").status_code == 303
    assert admin.submit("/admin/accounts/orange/link", **form).status_code == 303
    refused = admin.submit(
        "/admin/accounts/orange/link", location_servers="file:///etc/passwd", client_password="hunter2"
    )
    assert (refused.status_code, links.link_of(site.gateway, "orange").client_password) == (
        400,
        "hunter2",
    )
    seen = refused.text + admin.request("GET", "/admin/accounts/orange").text + site.dump(tables.audit)
    assert (
        "gmlc.example" in seen
        and "hunter2" not in seen + site.gateway.settings.data_dir.joinpath("partners.json").read_text()
    )


def test_the_same_fix_for_a_later_call_is_stored_again(site):
    carrier(site)
    site.push(emerep())
    two_hours_ago = clock.now() - timedelta(hours=2)
    site.gateway.database.write(
        lambda c: c.execute(tables.locations.update().values(received_at=two_hours_ago))
    )
    site.push(emerep())
    assert len(site.locations(NUMBER)) == 1


def test_removing_a_password_keeps_the_letters(site):
    carrier(site)
    report = (
        "<svc_result><hdr><pwd>x</pwd></hdr>"
        + emerep(extension=ADDRESS.replace("Strada Școlii", "Śląska"))
        + "</svc_result>"
    )
    site.request(
        "POST",
        "/mlp",
        data=report.encode("iso-8859-2"),
        auth=("orange", PASSWORD),
        headers={"Content-Type": "text/xml; charset=ISO-8859-2"},
    )
    assert site.locations(NUMBER)[0]["address"]["lines"] == ["Śląska 1"]


def test_a_password_that_a_server_quotes_back_is_removed(site, location_server):
    answer = '<gem><result resid="3"/><add_info>&lt;pwd&gt;s3cret&amp;amp;&lt;/pwd&gt;</add_info></gem>'
    carrier(site, servers=[location_server(answer)])
    assert pulled(site)["error_detail"] == "<pwd>[removed]</pwd>"


def test_a_ported_number_is_asked_for_again_where_it_was_pushed_from(site, location_server):
    carrier(site, "donor", [donor := location_server(GOOD)], number_prefixes=["+4072"])
    carrier(site, "orange", [serving := location_server(GOOD)], number_prefixes=["+4074"])
    site.push(emerep())
    site.api("/locations", {"number": NUMBER})
    assert eventually(lambda: serving.requests) and not donor.requests
