"""Acknowledging, closing, matching calls and exporting, through the API."""

from datetime import timedelta

import pytest
from lxml import etree

from ecall_gateway.domain import clock
from ecall_gateway.formats.cap import read_event
from ecall_gateway.services.dispatch import places
from ecall_gateway.store import tables
from tests.support import needs
from tests.support.messages import cap

SECOND = {"VIN": "WVWDEM00000000002", "TPS_ECALL_SID": "DEM0002", "VEH_PHONE_NUM": "+40721000002"}


def test_acknowledging_an_update_never_silences_a_later_one(site):
    site.send_all(cap(), cap("1-2", VEH_PASS_NUM="3"))
    seen = site.case()["alert_seq"]
    site.send_all(cap("1-3", VEH_PASS_NUM="4"))
    case = site.api("/cases/1/acknowledge", {"seq": seen}).json()
    assert (case["alerting"], case["acknowledged_by"]) == (True, "desk1")
    assert site.api("/cases/1/acknowledge", {"seq": case["alert_seq"]}).json()["alerting"] is False
    assert site.api("/cases/1/acknowledge", {"seq": seen}).json()["alerting"] is False
    assert [kind for kind, _ in site.changes(3)] == ["case.acknowledged"] * 2


@pytest.mark.parametrize(
    ("action", "body", "status"),
    [
        ("acknowledge", {}, 400),
        ("acknowledge", {"seq": 99}, 400),
        ("acknowledge", {"seq": True}, 400),
        ("notes", {"text": " "}, 400),
        ("notes", {"text": "x" * 4001}, 400),
        ("notes", ["x"], 400),
        ("close", {"seq": 2, "outcome": "lunch"}, 400),
        ("close", {"seq": 1, "outcome": "dispatched"}, 409),
    ],
)
def test_a_wrong_action_changes_nothing(site, action, body, status):
    site.send_all(cap(), cap("1-2"))
    assert site.api(f"/cases/1/{action}", body).status_code == status
    assert (site.case()["alerting"], len(site.changes())) == (True, 2)


def test_an_update_reopens_a_closed_case_and_a_retry_does_not(site):
    site.send_all(cap())
    site.api("/cases/1/notes", {"text": "Echipaj SMURD trimis \0"})
    assert site.api("/cases/1/close", {"seq": 1, "outcome": "dispatched"}).json()["alerting"] is False
    site.send_all(cap())
    assert [case["outcome"] for case in site.cases(status="closed")] == ["dispatched"]
    site.send_all(cap("1-2"))
    case = site.case()
    assert (case["status"], case["alerting"], case["outcome"]) == ("open", True, None)
    assert [action["text"][:7] for action in case["actions"]] == ["Echipaj", "dispatc"]


def test_a_dispatcher_can_reopen(site):
    site.send_all(cap())
    site.api("/cases/1/close", {"seq": 1, "outcome": "other"})
    assert site.api("/cases/1/reopen", {}).json()["status"] == "open"
    assert site.changes(1) == [("case.closed", 1), ("case.reopened", 1)]


def matched(call):
    return [(case["id"], case["matched_by"]) for case in call["cases"]]


@pytest.mark.parametrize(
    ("body", "expected", "ambiguous"),
    [
        ({"caller": "0721 000 001"}, [(1, ["vehicle_number"])], False),
        ({"caller": "anonymous", "sid": "dem 0002"}, [(2, ["sid"])], False),
        (
            {"caller": "0040210000112", "sid": "DEM0001"},
            [(1, ["sid", "callback_number"]), (2, ["callback_number"])],
            False,
        ),
        ({"caller": "0210000112"}, [(2, ["callback_number"]), (1, ["callback_number"])], True),
        ({"caller": "sip:+4989123456@pbx"}, [(2, ["account_number"]), (1, ["account_number"])], True),
        ({"caller": "0799999999"}, [], False),
    ],
)
def test_matching_a_call(site, body, expected, ambiguous):
    site.add("opel", "tpsp", voice_numbers=["0049 89 123456"])
    site.send_all(cap(), cap("2-1", **SECOND))
    call = site.api("/calls", body).json()
    assert (matched(call), call["ambiguous"]) == (expected, ambiguous)


def test_a_real_case_outranks_a_test_on_the_same_line(site):
    site.send_all(cap(), cap("2-1", status="Test", **SECOND))
    call = site.api("/calls", {"caller": "0210000112"}).json()
    assert ([case["id"] for case in call["cases"]], call["ambiguous"]) == ([1, 2], False)


def test_only_recent_cases_match(site, monkeypatch):
    site.send_all(cap())
    later = clock.now() + timedelta(minutes=61)
    monkeypatch.setattr(clock, "now", lambda: later)
    assert site.api("/calls", {"caller": "+40721000001"}).json()["cases"] == []


def test_a_call_before_its_data_is_matched_in_the_feed_and_the_choice_is_recorded(site):
    call = site.api("/calls", {"caller": "0721000002"}).json()
    site.send_all(cap(), cap("2-1", **{**SECOND, "VEH_PHONE_NUM": ""}), cap("2-2", **SECOND))
    assert site.changes(call["id"])[2:] == [("case.updated", 2), ("call.matched", 2)]
    assert matched(site.api(f"/calls/{call['id']}").json()) == [(2, ["vehicle_number"])]
    linked = site.api(f"/calls/{call['id']}/link", {"case_id": 2}).json()
    assert (linked["case_id"], linked["linked_by"]) == (2, "desk1")


def test_cases_within_300_metres_may_be_the_same_crash(site):
    site.send_all(
        cap(),
        cap("2-1", circle="45.7526,21.25 0"),
        cap("3-1", circle="45.7522,21.2532 0"),
        cap("4-1", status="Test"),
    )
    assert site.case()["nearby"] == [{"id": 2, "distance_m": 289}]


@pytest.mark.parametrize(
    ("circle", "county", "locality"),
    [
        ("44.42315341,26.98476538", "Călărași", "Dâlga-Gară"),
        ("44.4323,26.1063", "București", "București"),
        ("48.2,16.37", None, None),
    ],
)
def test_the_place_of_a_position(site, circle, county, locality):
    site.send_all(cap(circle=circle))
    place = site.case()["place"]
    assert (place["county"], place["locality"]) == (county, locality)
    assert locality != "Dâlga-Gară" or round(place["distance_m"], -2) == 5300


def test_a_psaps_own_gazetteer(make_site, tmp_path):
    (file := tmp_path / "localities.csv").write_text(
        "Name;Lat;Lon\r\nPodul Înalt;45,751;21,25\r\n;;\r\n", "utf-8-sig"
    )
    site = make_site(localities_file=file)
    site.send_all(cap())
    assert site.case()["place"]["locality"] == "Podul Înalt"


@pytest.mark.parametrize(
    ("vin", "maker"),
    [("WVWDEM00000000002", "Volkswagen"), ("0" * 16 + "1", None), ("WMIVDSVDSYA123456", None)],
)
def test_the_maker(vin, maker):
    assert places.maker_of(vin) == maker


def test_geojson_has_longitude_first_and_the_trail_in_driving_order(site):
    site.send_all(cap())
    position, trail = site.api("/cases/1/geojson").json()["features"]
    assert position["geometry"] == {"type": "Point", "coordinates": [21.25, 45.75]}
    assert trail["geometry"]["coordinates"] == [[21.248, 45.7505], [21.249, 45.75], [21.25, 45.75]]


def test_forwarded_cap_reads_back_as_the_same_crash(site):
    site.send_all(cap(area="a < b & ș"))
    forwarded, original = (
        read_event(site.api("/cases/1/cap").content).facts,
        read_event(cap(area="a < b & ș")).facts,
    )
    assert [
        name for name in type(original).__slots__ if getattr(forwarded, name) != getattr(original, name)
    ] == ["sender"]


@needs.samples
def test_forwarded_cap_and_the_examples_validate_against_the_oasis_schema(site):
    schema = etree.XMLSchema(etree.parse(needs.SAMPLES / "public-cap/CAP-v1.2.xsd"))
    site.send_all(
        (needs.SAMPLES / "cap/spec-insert.xml").read_text(), "<alert><identifier>bare</identifier></alert>"
    )
    documents = [site.api(f"/cases/{number}/cap").content for number in (1, 2)]
    for document in documents + [
        (needs.EXAMPLES / f"{name}.xml").read_bytes() for name in ("insert", "update", "cancel")
    ]:
        schema.assertValid(etree.fromstring(document))


def test_reading_a_case_is_audited(site):
    site.send_all(cap())
    for path in ("", "/cap", "/geojson"):
        site.api("/cases/1" + path)
    assert [(row.actor, row.action, row.subject) for row in site.rows(tables.audit)][-3:] == [
        ("desk1", "case.read", "1")
    ] * 3
