"""Who may be located, and which carrier is asked."""

from datetime import timedelta

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.store import tables
from tests.support.carriers import GOOD, carrier, pulled
from tests.support.messages import cap
from tests.support.mlp import ADDRESS, NUMBER, circle, eme_lia, emerep, failed, position
from tests.support.processes import eventually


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
    assert site.api("/locations", number=NUMBER).json() == {
        "items": [],
        "best": None,
        "permitted": False,
        "asking": False,
    }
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


def test_a_ported_number_is_asked_for_again_where_it_was_pushed_from(site, location_server):
    carrier(site, "donor", [donor := location_server(GOOD)], number_prefixes=["+4072"])
    carrier(site, "orange", [serving := location_server(GOOD)], number_prefixes=["+4074"])
    site.push(emerep())
    site.api("/locations", {"number": NUMBER})
    assert eventually(lambda: serving.requests) and not donor.requests


@pytest.mark.parametrize(("age", "asks"), [(timedelta(days=3), True), (timedelta(seconds=2), False)], ids=str)
def test_a_pushed_fix_ages_from_its_own_time(site, location_server, age, asks):
    carrier(site, servers=[location_server(GOOD)])
    site.push(
        emerep(extension=ADDRESS).replace(
            '"+0200">20260314092653', f'"+0000">{clock.now() - age:%Y%m%d%H%M%S}'
        )
    )
    assert site.api("/calls", {"caller": NUMBER}).json()["asking"] is asks
