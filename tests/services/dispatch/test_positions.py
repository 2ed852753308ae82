"""A case has one best position."""

import io
import zipfile
from datetime import timedelta

import pytest
import time_machine

import ecall_gateway
from ecall_gateway.domain import clock
from ecall_gateway.store import tables
from tests.support.messages import NO_FIX, SECOND, cap
from tests.support.mlp import NUMBER
from tests.support.outage import copied
from tests.support.processes import eventually
from tests.support.sip import sms
from tests.support.site import PASSWORD
from tests.support.sql_console import column, command

BRASOV = (45.65, 25.6)


@pytest.fixture
def site(make_site):
    running = make_site(language="en")
    running.add("orange", "carrier")
    return running.enter()


def handset(site, lat, lon, radius=10):
    query = {"from": NUMBER, "text": sms(lat, lon, radius)}
    assert site.request("GET", "/aml/sms", params=query, auth=("orange", PASSWORD)).ok


def card(site):
    return " ".join(site.page("/console").get_element_by_id("card-1").text_content().split())


def acknowledge(site):
    assert not site.api("/cases/1/acknowledge", {"seq": site.case()["alert_seq"]}).json()["alerting"]


@pytest.mark.parametrize("own", [NO_FIX, {"VEH_TRUST_POS": "FALSE"}], ids=["none", "untrusted"])
def test_every_screen_and_export_has_the_same_position(site, own):
    site.send_all(cap(**own))
    handset(site, *BRASOV)
    sheet, case = site.page("/console/cases/1"), site.case()
    assert "Brașov" in card(site) and "No position" not in card(site)
    assert "Brașov" in sheet.get_element_by_id("where").text_content()
    assert sheet.xpath("//@data-copy") == ["45.650000, 25.600000"]
    assert '"best": [45.65, 25.6]' in sheet.xpath("//@data-map")[0]
    assert site.request("GET", "/console/map/cases.json").json() == [[1, "DEM0001", *BRASOV, True]]
    best = case["best_position"]
    assert (best["lat"], best["lon"], best["radius_m"], best["source"]) == (*BRASOV, 10, "aml")
    assert case["place"]["county"] == "Brașov" and site.cases()[0]["best_position"] == best
    assert site.api("/cases/1/geojson").json()["features"][0]["geometry"]["coordinates"] == [25.6, 45.65]
    exported = ecall_gateway.read_event(site.api("/cases/1/cap").content).facts.position
    assert (exported.lat, exported.lon) == BRASOV
    query = "best_lat, best_lon, best_radius_m, best_source, county FROM v_cases"
    eventually(lambda: column(site, query) == [*BRASOV, 10, "aml", "Brașov"])
    assert [each["id"] for each in site.cases(county="brasov")] == [1]

    assert site.api("/cases/1/close", {"seq": site.case()["alert_seq"], "outcome": "other"}).ok
    site.gateway.database.write(lambda connection: connection.execute(tables.locations.delete()))
    record = site.request("GET", "/api/v1/cases/1/record", headers=site.bearer_of("root", "admin"))
    page = zipfile.ZipFile(io.BytesIO(record.content)).read("case.html").decode()
    assert "45.650000, 25.600000 (the handset)" in page and "no longer kept" not in page


def test_a_move_sounds_and_is_acknowledged_as_usual_and_a_refinement_is_only_shown(site):
    site.send_all(cap(**NO_FIX))
    acknowledge(site)
    handset(site, *BRASOV, radius=200)
    moved = eventually(lambda: site.case()["alerting"] and site.case())
    assert site.changes(moved["alert_seq"] - 1) == [("case.updated", 1)] and "Best position" in card(site)
    assert column(site, "field, new_value FROM v_event_changes") == ["best_position", "45.65,25.6"]
    assert site.api("/cases/1/close", {"seq": 1, "outcome": "other"}).status_code == 409
    assert command(site, "acknowledge", case_id=1, alert_seq=moved["alert_seq"])["state"] == "done"

    handset(site, 45.6505, 25.6)
    eventually(lambda: site.case()["actions"][-1]["kind"] == "case.located")
    assert (
        not site.case()["alerting"]
        and "gave a better position" in site.page("/console/cases/1").text_content()
    )

    site.send_all(cap("1-2"))
    assert site.case()["best_position"]["source"] == "vehicle"
    eventually(lambda: column(site, "best_lat, county FROM v_cases") == [45.75, "Timiș"])
    acknowledge(site)
    handset(site, 47, 27)
    site.send_all(cap("2-1", **SECOND | NO_FIX))
    eventually(lambda: not site.rows(tables.case_fixes))
    assert not site.case()["alerting"]


def test_a_fix_that_came_before_its_case_does_not_sound_a_second_time(site):
    handset(site, *BRASOV)
    site.send_all(cap(**NO_FIX))
    acknowledge(site)
    eventually(lambda: site.rows(tables.case_fixes))
    assert (site.case()["alerting"], len(site.case()["events"])) == (False, 1)


def test_a_corrected_number_takes_the_strangers_fix_away(site):
    handset(site, *BRASOV)
    site.send_all(cap(**NO_FIX))
    eventually(lambda: site.rows(tables.case_fixes))
    site.send_all(cap("1-2", **NO_FIX, VEH_PHONE_NUM="+40721000099"))
    assert site.case()["best_position"] is None
    eventually(lambda: column(site, "best_lat FROM v_cases") == [None])


def test_in_an_outage_a_queued_fix_places_a_stored_case_and_sounds_afterwards(site, outage):
    site.send_all(cap(**NO_FIX))
    acknowledge(site)
    copied(site)
    outage.on = True
    handset(site, *BRASOV)
    eventually(lambda: "Brașov" in card(site))
    outage.on = False
    eventually(lambda: site.case()["alerting"])


def test_an_upgrade_sounds_no_old_fix(make_site):
    edge = make_site(role="edge")
    edge.add("orange", "carrier")
    edge.send_all(cap(**NO_FIX))
    handset(edge, *BRASOV)
    edge.close()
    with time_machine.travel(clock.now() + timedelta(hours=3)):
        console = make_site()
        acknowledge(console)
        eventually(lambda: column(console, "best_lat, county FROM v_cases") == [45.65, "Brașov"])
        assert not console.case()["alerting"]


@pytest.mark.parametrize(
    ("circle", "said", "border"),
    [
        ("47.5316,21.6273", "Debrecen, HUNGARY", None),
        ("43.8486,25.9543", "Ruse, BULGARIA", "Romania"),
        ("47.0105,28.8638", "Chișinău, MOLDOVA", None),
        ("43.8900,25.9700", "Giurgiu", "Bulgaria"),
        ("44.1800,28.6500", "Constanța", None),
    ],
)
def test_a_country_is_named_and_so_is_a_border_that_is_near(site, circle, said, border):
    site.send_all(cap(circle=f"{circle} 0", area="", REC_LOC_N1="", REC_LOC_N2=""))
    sheet = site.page("/console/cases/1")
    assert said in card(site) and "doubt" not in card(site) and "NO COUNTY" not in sheet.text_content()
    assert [each.rpartition(" ")[2] for each in sheet.xpath("//*[@id='border']/text()")] == [
        f"{border}."
    ] * bool(border)


def test_small_moves_that_add_up_sound(site):
    site.send_all(cap(**NO_FIX))
    handset(site, *BRASOV, radius=90)
    eventually(lambda: len(site.case()["events"]) == 2)
    acknowledge(site)
    for lat, radius in ((45.652, 80), (45.654, 70)):
        handset(site, lat, 25.6, radius)
        eventually(lambda lat=lat: column(site, "best_lat FROM v_cases") == [lat])
    assert site.case()["alerting"] and site.case()["events"][-1]["changes"][0]["old"]["lat"] == 45.65
