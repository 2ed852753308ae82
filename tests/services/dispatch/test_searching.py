"""Search finds what people say on the telephone."""

from datetime import timedelta

import pytest
import time_machine

from ecall_gateway.domain import clock
from ecall_gateway.store import tables
from ecall_gateway.store.dispatch import lookup
from tests.support import maps
from tests.support.centre import crash
from tests.support.maps import eastbound
from tests.support.messages import SECOND, cap, tsd
from tests.support.outage import copied
from tests.support.processes import eventually

QUERIES = {
    "#2": [2], "603-1": [1], "603": [1], "A9": [1], "a 9": [1], "morarești apus": [1], "A9 Estesti": [1],
    "A9, ≈ km 11+100, spre Estești": [1], "A90": [],
    "pe A 9 la km11": [1], "A9 Arad": [], "B 123 ABC": [1], "b123abc": [1],
    "extrication child": [1], "podul vechi": [2], "0721 000 002": [2], "0040721000002": [2], "0721000099": [2],
    "noua GARA": [2], "timis": [2], "%": [], "_": [], "STS 77": [1],
}  # fmt: skip


@pytest.fixture
def site(make_site):
    return make_site(language="en")


def placed(site, count):
    def is_current():
        newest = {(row.id, row.alert_seq) for row in site.rows(tables.cases)}
        return (
            len(newest) == count
            and {(r.case_id, r.alert_seq) for r in site.rows(tables.case_places)} == newest
        )

    eventually(is_current)


def ids(site, **query):
    return [case["id"] for case in site.cases(**query)]


@pytest.mark.parametrize("state", ["stored", "not yet stored", "in an outage"])
def test_what_people_say_is_found(site, cli, outage, tmp_path, state):
    cli("map", "import", *maps.written(tmp_path))
    site.send_all(
        cap("603-1", **eastbound(1100), tsd=tsd("<licensePlate>B-123-ABC</licensePlate>")),
        cap("7-1", **SECOND, area="Podul Vechi"),
        cap("7-2", **SECOND | {"VEH_PHONE_NUM": "+40721000099"}, area="Gara Nouă"),
    )
    assert site.api("/cases/1/notes", {"text": "A child; needs extrication", "reference": "STS-77"}).ok
    placed(site, 2)
    if state == "not yet stored":
        site.gateway.database.write(lambda connection: connection.execute(tables.case_places.delete()))
    if state == "in an outage":
        copied(site)
        outage.on = True
    assert {query: ids(site, q=query, status="open") for query in QUERIES} == QUERIES
    assert [ids(site, county=each, status="open") for each in ("TIMIŞ", "apus", "Cluj", "-")] == [
        [2],
        [1],
        [],
        [],
    ]


def test_a_desk_finds_a_case_by_its_number_first_and_a_program_only_with_a_hash(site):
    site.send_all(cap("90-1"), *(crash(n, area="km 1") for n in range(100, 103)))
    found = site.enter().page("/console/search?q=1").xpath("//*[@class='results']/a/@href")
    assert (found[0], len(found), ids(site, q="1")) == ("/console/cases/1", 4, [4, 3, 2])


def test_filters_by_time_and_county_go_page_by_page(site):
    token, today = site.token, clock.now()
    for number in range(1, 5):
        circle = "47.16,27.58" if number == 2 else "45.75,21.25"
        site.send(cap(f"{number}-1", TPS_ECALL_SID=f"DEM000{number}", circle=f"{circle} 0"), token)
    placed(site, 4)

    def backdate(connection):
        for case_id, days in ((3, 9), (1, 5)):
            at = today - timedelta(days=days)
            connection.execute(tables.cases.update().where(tables.cases.c.id == case_id).values(opened_at=at))
            places = tables.case_places
            connection.execute(places.update().where(places.c.case_id == case_id).values(opened_at=at))

    site.gateway.database.write(backdate)
    week_ago, yesterday = ((today - timedelta(days=days)).isoformat() for days in (7, 1))
    assert ids(site, **{"from": week_ago}) == [4, 2, 1] and ids(site, to=yesterday, q="lugojului") == [3, 1]
    assert ids(site, county="timis", to=yesterday, **{"from": week_ago}) == [1]
    pages, cursor = [], ""
    while cursor is not None:
        answer = site.api("/cases", county="Timiș", limit=1, cursor=cursor).json()
        pages, cursor = pages + [case["id"] for case in answer["items"]], answer["next"]
    assert pages == [4, 1, 3] and site.api("/cases", to="soon").status_code == 400


def test_a_search_says_how_far_back_it_looked_and_can_go_on_from_there(site, monkeypatch):
    monkeypatch.setattr(lookup, "PARTIAL_WINDOW", 2)
    site.send_all(crash(1, area="Podul Vechi", tsd=tsd("<plate>CJ 01 XYZ</plate>")))
    with time_machine.travel(clock.now() + timedelta(minutes=5)):
        site.send_all(crash(2), crash(3))
        placed(site, 3)
        page = site.enter().page("/console/search?q=vechi")
        assert not page.find_class("results")[0].findall("a") and ids(site, q="cj01xyz") == [1]
        [further] = page.xpath("//*[@id='unsearched']/a/@href")
        assert "DEM0001" in site.page(further).find_class("results")[0].text_content()
