import hmac
from datetime import timedelta

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.services.location import handsets
from ecall_gateway.store import tables
from tests.support.messages import cap
from tests.support.mlp import NUMBER, circle, eme_lir, emerep
from tests.support.processes import eventually
from tests.support.sip import form, packed, sms
from tests.support.site import PASSWORD

EVERYTHING = tables.metadata.sorted_tables


@pytest.fixture
def site(make_site):
    running = make_site(aml_https=True, language="en")
    running.add("orange", "carrier")
    return running


def text(site, message, **more):
    return site.request(
        "GET", "/aml/sms", params={"from": NUMBER, "text": message, **more}, auth=("orange", PASSWORD)
    )


def post(site, body):
    return site.request("POST", "/aml", data=body)


def call(site):
    return site.enter().page(site.request("GET", f"/console/call?caller=00{NUMBER[1:]}").headers["Location"])


def shown(site):
    page = call(site)
    return page.xpath("//*[@class='fix']/@data-source"), bool(page.xpath("//*[@id='handset-disagrees']"))


def network(site, **where):
    site.push(emerep(circle(**where), time=f"<time>{clock.now():%Y%m%d%H%M%S}</time>"))


def test_an_sms_from_a_carrier_and_from_nobody_else(site):
    assert site.request("GET", "/aml/sms", params={"from": NUMBER, "text": sms()}).status_code == 401
    message = sms()
    assert [text(site, message).headers["X-ECall-Outcome"] for _ in range(2)] == ["stored", "duplicate"]
    jasmin = {
        "from": NUMBER[1:],
        "binary": "06050423280000" + packed(sms(45.752, radius=5)).hex(),
        "content": "x",
    }
    assert site.request("POST", "/aml/sms", data=jasmin, auth=("orange", PASSWORD)).text == "ACK/Jasmin"
    best = site.api("/locations", number=NUMBER).json()["best"]
    assert (best["focus"]["lat"], best["method"], best["unverified"], site.cases()) == (
        45.752,
        "gps",
        False,
        [],
    )


@pytest.mark.parametrize(
    ("reports", "expected"),
    [
        ([{}], (["aml", "push"], False)),
        ([{}, {"lat": 0, "lon": 0}], (["aml", "push"], False)),
        ([{"lat": 46.5}], (["aml", "push"], True)),
        ([{"radius": 3000}], (["push", "aml"], False)),
        ([{"at": timedelta(minutes=20)}], (["aml", "push"], False)),
    ],
    ids=["exact", "then no fix", "elsewhere", "vague", "old"],
)
def test_the_best_position_comes_first(site, reports, expected):
    network(site)
    for report in reports:
        text(site, sms(**report | {"at": clock.now() - report.get("at", timedelta())}))
    assert shown(site) == expected


@pytest.mark.parametrize(("later", "lat"), [(45.752, 45.751), (45.8, 45.8)])
def test_a_vaguer_later_fix_counts_only_if_the_handset_has_moved(site, later, lat):
    text(site, sms(at=clock.now() - timedelta(seconds=30)))
    text(site, sms(later, radius=900))
    assert site.api("/locations", number=NUMBER).json()["best"]["focus"]["lat"] == lat


def test_an_https_report_is_nothing_until_its_number_calls(site):
    assert post(site, form()).status_code == 200
    assert site.api("/locations", number=NUMBER).json()["permitted"] is False
    assert (site.changes(), site.cases()) == ([], [])
    site.send_all(cap())
    assert site.locations(NUMBER) == []
    assert "UNVERIFIED" in call(site).text_content()
    post(site, form(45.752))
    eventually(lambda: site.changes().count(("location.received", None)) == 2)
    assert [(each["focus"]["lat"], each["unverified"]) for each in site.locations(NUMBER)] == [
        (45.752, True),
        (45.751, True),
    ]
    assert "45.75" not in site.request("POST", "/mlp", data=eme_lir("desk1", PASSWORD)).text


def test_a_stranger_cannot_outrank_the_network_or_a_verified_fix(site):
    network(site)
    post(site, form(46.5, radius=1))
    assert shown(site) == (["push", "aml_unverified"], True)
    text(site, sms())
    assert shown(site) == (["aml", "push"], False)


def test_a_report_that_no_call_claims_is_deleted_with_its_message(site, monkeypatch):
    post(site, form())
    post(site, form(47.123, number="+40721000002"))
    site.api("/calls", {"caller": NUMBER})
    monkeypatch.setattr(handsets, "KEPT_UNCLAIMED", timedelta())
    eventually(lambda: "40721000002" not in site.dump(*EVERYTHING))
    assert len(site.locations(NUMBER)) == len(site.rows(tables.journal)) == 1 and "47.123" not in site.dump(
        *EVERYTHING
    )


def test_unknown_fields_are_stored_nowhere(site, outage, tmp_path):
    def send():
        assert (
            post(site, form(med_info_allergy="penicillin")).ok and text(site, sms(more="med=penicillin;")).ok
        )
        assert text(site, "I am allergic to penicillin").status_code == 400

    send()
    outage.on = True
    send()
    spooled = [path.read_bytes() for path in (tmp_path / "data/spool").iterdir() if path.is_file()]
    assert sum(b"45.751" in each for each in spooled) == 2 and not any(
        b"penicillin" in each for each in spooled
    )
    outage.on = False
    assert "penicillin" not in site.drained().dump(*EVERYTHING)


def test_https_is_off_by_default_and_checks_its_hmac(make_site):
    assert post(make_site(), form()).status_code == 404
    site = make_site(aml_https=True, aml_hmac_key="key")
    signature = b"&hmac=" + hmac.new(b"key", form(), "sha1").hexdigest().encode()
    assert all(
        post(site, each).status_code == 200
        for each in (form(), form(46) + signature, b"\xff", form() + signature)
    )
    assert len(site.rows(tables.journal)) == 1 and shown(site) == (["aml_unverified"], False)


def test_https_is_limited_in_size_and_rate(site, monkeypatch):
    monkeypatch.setattr("ecall_gateway.runtime.auth.allowance.WINDOW", 600)
    assert post(site, form(more="x" * 20_000)).status_code == 413
    assert [post(site, b"").status_code for _ in range(20)].count(200) == 14
    statuses = []
    for number in range(60):
        site.address = f"192.0.2.{number}"
        statuses.append(post(site, b"").status_code)
    assert statuses == [200] * 35 + [429] * 25 and site.send(cap()).accepted


def test_a_strangers_newer_report_does_not_age_a_verified_fix_out(site):
    text(site, sms(at=clock.now() - timedelta(minutes=5)))
    post(site, form(44.4, 26.1))
    assert shown(site)[0] == ["aml", "aml_unverified"]


def test_an_unknown_field_after_an_odd_separator_is_dropped_too(site):
    for rest in ("\nmed=penicillin", " med=penicillin", ",med=penicillin"):
        assert text(site, sms() + rest).ok
    post(site, form() + b";med_info=penicillin")
    assert len(site.rows(tables.journal)) == 4 and "penicillin" not in site.dump(*EVERYTHING)


@pytest.mark.parametrize(("lat", "warning"), [(45.751, ""), (45.85, "11.1 km")])
def test_a_case_warns_when_its_handset_is_elsewhere(site, lat, warning):
    site.send_all(cap())
    text(site, sms(lat, 21.25))
    said = site.enter().page("/console/cases/1").xpath("string(//*[@id='disagreement'])")
    assert warning in said and bool(said) == bool(warning)
