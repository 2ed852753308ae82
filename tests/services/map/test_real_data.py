"""The map on public data. It is not in the repository: see `ECALL_TEST_SAMPLES`."""

import csv
import json
import random
from collections import Counter, defaultdict
from functools import cache
from itertools import pairwise

import osmium
import pytest

from ecall_gateway.domain.geometry import Point, course, destination
from ecall_gateway.domain.text import folded
from ecall_gateway.services.map import where
from ecall_gateway.services.map.build import import_map
from ecall_gateway.settings import Settings
from ecall_gateway.store.fs.locks import file_lock
from tests.support import needs

pytestmark = needs.samples

DATA = needs.SAMPLES / "map"
BORDERS = ("counties_ancpi.geojson", "uat_ancpi.geojson", "km_posts.csv")
SOURCES = {
    "osm": ("romania_main_roads_rebuilt.osm.pbf", *BORDERS),
    "geojson": ("motorways_osm.geojson", "national_roads_simplified.geojson", *BORDERS),
    "bayreuth": ("north-bayreuth.osm.pbf", "monaco.osm.pbf"),
}
DRIVES = 1500


@pytest.fixture(scope="session")
def imported(tmp_path_factory, worker_id):
    """Each map once, for all the workers of a run."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder if worker_id == "master" else folder.parent

    @cache
    def settings_of(name):
        settings = Settings(map_file=folder / f"{name}.map")
        with file_lock(folder / f"{name}.turn"):
            if not settings.map_file.exists():
                import_map(settings, [str(DATA / each) for each in SOURCES[name]])
        return settings

    return settings_of


@pytest.mark.parametrize("source", ["osm", "geojson"])
def test_the_road_authoritys_positions(imported, source):
    features = json.loads((DATA / BORDERS[0]).read_text())["features"]
    counties = {each["properties"]["countyMn"]: each["properties"]["name"] for each in features}
    with (DATA / "road_events.csv").open() as file:
        events = list(csv.DictReader(file))
    roads, communes = Counter(), 0
    for event in events:
        place = where.place_of(imported(source), where.Fix(Point(float(event["lat"]), float(event["lon"]))))
        assert place.county == counties[event["county"]], event
        roads["none" if not place.road else "right" if event["road"] in place.road.refs else "wrong"] += 1
        communes += folded(place.commune).replace("a", "i") in folded(event["commune"]).replace("a", "i")
    print(roads, communes, len(events))  # For docs/map.md, with -s.
    assert roads["right"] >= 0.7 * len(events) and roads["wrong"] <= 1 and communes >= 0.9 * len(events)


@pytest.mark.parametrize("source", ["osm", "geojson"])
def test_the_specifications_example_and_a_crash_in_ruse(imported, source):
    def place(position, **more):
        return where.place_of(imported(source), where.Fix(position, **more))

    median = Point(44.42315341, 26.98476538)
    example = place(median, trail=(median, median), heading_deg=8, description="Autostrada A2, KM 74")
    assert (
        example.in_words() == "A2, ≈ km 73+900, direction unknown, Dor Mărunt, Călărași"
        and not example.warnings
    )
    assert [place(median, heading_deg=each).road.towards for each in (100, 280)] == ["Constanța", "București"]
    ruse = place(Point(43.8486, 25.9543))
    assert (ruse.county, ruse.commune, ruse.warnings) == (None, None, ("no_county",))


def carriageways(source):
    """Without slip roads. Each as its number and its points in the order of travel."""
    ways = osmium.FileProcessor(DATA / SOURCES["osm" if source == "geojson" else source][0]).with_locations()
    return [
        (way.tags["ref"], [Point(node.lat, node.lon) for node in way.nodes])
        for way in ways
        if way.is_way() and way.tags.get("highway") in ("motorway", "trunk") and "ref" in way.tags
        if all(node.location.valid() for node in way.nodes)
    ]


def drives(ways, chance):
    """A spot anywhere on them, the two positions before it, and the true course."""
    segments = [(ref, a, b, *course(a, b)) for ref, points in ways for a, b in pairwise(points) if a != b]
    leading_to = defaultdict(list)
    for segment in segments:
        leading_to[segment[2]].append(segment)

    def back(segment, metres):
        while metres < 0:
            if not (earlier := leading_to[segment[1]]):
                return None
            segment = min(earlier, key=lambda each: abs((each[4] - segment[4] + 180) % 360 - 180))
            metres += segment[3]
        return destination(segment[1], segment[4], metres)

    for segment in chance.choices(segments, [each[3] for each in segments], k=DRIVES):
        at, spacing = chance.uniform(0, segment[3]), chance.uniform(30, 200)
        if None not in (points := [back(segment, at - step * spacing) for step in range(3)]):
            yield segment[0], points, segment[4]


@pytest.mark.parametrize("source", SOURCES)
def test_simulated_drives_with_10_metres_of_error(imported, source):
    """One car in five has spun to face anywhere."""
    chance, results = random.Random(1), Counter()

    def measured(point):
        return destination(destination(point, 0, chance.gauss(0, 10)), 90, chance.gauss(0, 10))

    for ref, points, bearing in drives(carriageways(source), chance):
        position, *trail = map(measured, points)
        heading = chance.uniform(0, 360) if chance.random() < 0.2 else (bearing + chance.gauss(0, 5)) % 360
        road = where.place_of(imported(source), where.Fix(position, tuple(trail), heading)).road
        if road is None or road.towards is None:
            results["unknown"] += 1
        else:
            is_right = ref in road.refs and abs((road.bearing_deg - bearing + 180) % 360 - 180) < 90
            results["right" if is_right else "wrong"] += 1
    print(source, results)
    assert results["wrong"] < 0.005 * results.total() and results["right"] > 0.95 * results.total()


def test_a_town_street_and_a_junction(imported):
    street = where.place_of(imported("bayreuth"), where.Fix(Point(43.7350, 7.4215), heading_deg=0))
    assert street.road.name and street.locality
    [junction] = [
        Point(node.lat, node.lon)
        for node in osmium.FileProcessor(DATA / SOURCES["bayreuth"][0], osmium.osm.NODE)
        if node.tags.get("ref") == "40a"
    ][:1]
    assert "Bayreuth / Kulmbach" in where.place_of(imported("bayreuth"), where.Fix(junction)).road.junction
