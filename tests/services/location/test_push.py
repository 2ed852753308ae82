import hashlib
import ssl
from datetime import timedelta
from urllib.parse import quote

from lxml import etree

from ecall_gateway.domain import clock
from ecall_gateway.store import tables
from tests.support.carriers import carrier
from tests.support.mlp import ADDRESS, NUMBER, circle, emerep
from tests.support.site import PASSWORD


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
