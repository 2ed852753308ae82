import math
import random

import pytest

from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map.places import encloses
from ecall_gateway.domain.map.route import Route
from ecall_gateway.formats.cap import read_event
from ecall_gateway.services.map import where
from ecall_gateway.services.map.build import import_map
from ecall_gateway.services.map.gazetteer import gazetteer
from ecall_gateway.settings import Settings
from ecall_gateway.web.staff.language import catalogue
from tests.support import maps
from tests.support.maps import at, eastbound
from tests.support.messages import cap


@pytest.fixture(scope="module")
def map_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    assert import_map(Settings(map_file=folder / "map"), maps.written(folder)).warnings == []
    return folder / "map"


@pytest.fixture
def place(map_file):
    def of(east, north=-8, *trail, **more):
        fix = where.Fix(at(east, north), tuple(at(*each) for each in trail), **more)
        return where.place_of(Settings(map_file=map_file), fix)

    return of


def test_in_words(place):
    found = place(2000, -8, (1900, -8))
    assert found.in_words() == "A9, ≈ km 12+000, towards Estești, Morărești, Apus"
    assert found.in_words(catalogue("ro").get) == "A9, ≈ km 12+000, sensul spre Estești, Morărești, Apus"
    assert (found.road.distance_m, found.county_is_approximate, found.warnings) == (0, False, ())


@pytest.mark.parametrize(
    ("north", "trail", "heading", "towards"),
    [
        (8, [(1940, 8), (1870, 8)], None, "Estești"),
        (-8, [(2060, -8)], 270, "Vestești"),
        (-8, [(1940, -8)], 10, "Estești"),
        (-8, [(1940, -8)], 270, "Estești"),
        (0, [(1940, 0)], 270, None),
        (-8, [(1940, -8), (2100, -8)], 90, None),
        (-8, [(2000, -90), (1800, -90)], 90, None),
        (-8, [(2005, -8), (2010, -12)], 90, "Estești"),
        (-8, [], 280, "Vestești"),
        (-8, [], 8, None),
        (-8, [], None, None),
    ],
    ids=[
        "the trail outranks the nearest line",
        "both agree",
        "spun sideways",
        "spun right round on its carriageway",
        "in conflict in the median",
        "a trail in conflict with itself",
        "a trail across the road",
        "standing, so the heading counts",
        "the heading alone",
        "a heading across the road",
        "neither",
    ],
)
def test_the_carriageway(place, north, trail, heading, towards):
    assert place(2000, north, *trail, heading_deg=heading).road.towards == towards


@pytest.mark.parametrize(
    ("east", "north", "km"),
    [
        (3200, 8, 13.2),
        (8200, -8, 18.2),
        (17_500, 8, 27.5),
        (700, -8, 10.7),
        (100, -8, None),
        (5000, -4000, None),
    ],
)
def test_kilometres_run_on_across_gaps_and_end_with_the_posts(place, east, north, km):
    assert place(east, north).road.km == km


def test_a_shared_stretch_has_the_kilometre_of_the_road_whose_posts_stand_there(place):
    road = place(5000, 4000).road
    assert (road.label, road.km) == ("DN5/DN8", 40.0)


def test_a_post_that_disagrees_with_its_neighbours_is_passed_over():
    route = Route("A9", ((0, 10), (1000, 11), (2000, 72), (3000, 13)))
    assert [route.km_at(metres) for metres in (1500, 2000, 2500)] == [11.5, 12, 12.5]
    assert Route("A9", ((0, 10), (1000, 50))).km_at(500) is None


def test_at_a_junction_or_beside_another_road_both_are_named(place):
    crossing, beside = place(5000, -8, (5000, -100)), place(13_000, -14, (12_900, -8), (12_800, -8))
    assert (crossing.road.ref, [each.ref for each in crossing.other_roads]) == ("DN8", ["A9"])
    assert (beside.road.ref, [each.ref for each in beside.other_roads]) == ("A9", ["DJ7"])
    assert place(13_000, -23, heading_deg=90).road.towards is None


def test_a_street_a_field_and_an_untrusted_position(place):
    street = place(1200, 900, heading_deg=90).road
    assert (street.ref, street.name, street.towards) == (None, "Strada <b>Morii</b>", "east")
    for found in (place(2000, -150), place(2000, heading_deg=90, is_trusted=False)):
        assert (found.road, found.in_words()) == (None, "near A9, Morărești, Apus")
    assert place(2000, -1500).in_words() == "Morărești, Apus"


@pytest.mark.parametrize(
    ("text", "warnings"),
    [
        ("Autostrada A 9, KM 12+400", ()),
        ("A9 la 3 km după nodul cu DN8", ()),
        ("E81, bl. DN8", ()),
        ("DN 8, km 12", ("description_other_road",)),
        ("A9 km 21", ("description_other_km",)),
    ],
)
def test_the_providers_description_is_compared(place, text, warnings):
    assert place(2000, description=text).warnings == warnings


def test_the_maps_counties_count_where_it_has_them(place):
    between = place(30_000, 10_000)
    assert (between.county, between.county_is_approximate, between.warnings) == ("Dâmbovița", True, ())
    assert (place(200_000, 100_000).county, place(200_000, 100_000).county_is_approximate) == ("Galați", True)


def test_a_centres_own_counties_outrank_the_maps(map_file, tmp_path):
    (tmp_path / "own").write_text(maps.collection(maps.square(0, -100, 9000, 100, name="Propriu")))
    found = where.place_of(Settings(map_file=map_file, counties_file=tmp_path / "own"), where.Fix(at(2000)))
    assert (found.county, found.commune, found.road.ref) == ("Propriu", "Morărești", "A9")


def test_the_card_the_sheet_the_api_and_the_cap_say_it_also_in_an_outage(make_site, map_file, outage):
    site = make_site(map_file=map_file, language="en").enter()
    site.send_all(cap(**eastbound(2000) | {"area": "A9 km 31"}))
    words = "A9, ≈ km 12+000, towards Estești"
    road = site.case()["place"]["road"]
    assert road | {"ref": "A9", "name": None, "km": 12.0, "towards": "Estești", "distance_m": 0} == road
    assert read_event(site.api("/cases/1/cap").content).facts.area == f"{words}, Morărești, Apus | A9 km 31"
    page = site.page("/console/cases/1")
    assert page.xpath("string(//*[@id='road'])") == words and words in page.xpath("string(//*[@id='board'])")
    assert "ANOTHER KILOMETRE" in page.xpath("string(//*[@id='where'])")
    outage.on = True
    site.send_all(cap("2-1", VIN="WVWDEM00000000002", **eastbound(2500)))
    assert "≈ km 12+500" in site.page("/console").text_content()
    assert [pin[2] for pin in site.request("GET", "/console/map/cases.json").json()][-1] == at(2500, -8).lat
    outage.on = False


def test_a_crash_across_the_border_is_not_named_after_a_village_on_this_side(make_site):
    site = make_site(language="en").enter()
    site.send_all(cap(circle="43.84,25.95 0", area=""))
    page = site.page("/console/cases/1")
    assert "BULGARIA" in page.xpath("string(//*[@id='where'])")
    assert page.xpath("normalize-space(//*[@id='board']//*[@class='place'])") == "Ruse, BULGARIA"


def words(folder, features, east, north, **more):
    settings = Settings(map_file=folder / "map")
    import_map(settings, maps.written(folder, {"roads": maps.collection(*features)}))
    return where.place_of(settings, where.Fix(at(east, north), **more)).in_words()


A9 = (maps.carriageway(0, 4000, -8), maps.carriageway(4000, 0, 8))


def test_an_unnamed_road_that_is_clearly_nearer_is_named_too(tmp_path):
    features = (*A9, maps.line((0, -36), (4000, -36), highway="unclassified"))
    assert "or on an unnamed road" in words(tmp_path, features, 2000, -36, heading_deg=90)
    assert "unnamed" not in words(tmp_path, features, 2000, -18, heading_deg=90)


def test_a_heading_alone_does_not_put_a_car_on_a_carriageway_that_is_far_off(place):
    assert place(2000, -28, heading_deg=270).road.towards is None
    assert place(2000, -28, heading_deg=90).road.towards == "Estești"


def test_a_slip_road_names_its_motorway(tmp_path):
    features = (*A9, maps.line((2000, -8), (2100, -400), highway="motorway_link"))
    assert words(tmp_path, features, 2090, -360).startswith("slip road, direction unknown, near A9")


def test_a_ring_road_does_not_lead_to_the_town_that_it_circles(tmp_path):
    turns = [step * math.tau / 120 for step in range(110)]
    ring = maps.line(*((15_000 * math.cos(each), 12_000 * math.sin(each)) for each in turns), ref="DN0")
    towns = [
        maps.feature("Point", [at(east).lon, at(east).lat], place="city", name=name, population=people)
        for east, name, people in ((0, "Oraș", 1_800_000), (-7000, "Sector 6", 350_000))
    ]
    said = [words(tmp_path, (ring, *towns), 15_000, 300, heading_deg=each) for each in (0, 180)]
    assert all("towards" in each and "Oraș" not in each and "Sector" not in each for each in said), said


def test_the_index_of_county_edges_agrees_with_the_whole_outlines():
    known, chance = gazetteer(Settings()), random.Random(1)
    corners = [point for county in known.counties for point in chance.sample(county.rings[0], 3)]
    # Half of them on the lines between the index's bands.
    anywhere = [Point(round(chance.uniform(43, 49) * 40) / 40, chance.uniform(20, 30)) for _ in range(400)]
    for point in corners + anywhere:
        holding = [county.name for county in known.counties if encloses(county.rings, point)]
        assert known.county_of(point) in (holding or [None]), point
