import bz2
import gzip
import json
import sqlite3
import threading
from contextlib import closing
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import osmium
import pytest

from ecall_gateway.services.map import build
from tests.support import maps
from tests.support.maps import POSTS, ROADS, at, eastbound, pair
from tests.support.messages import cap
from tests.support.processes import eventually


def _node(number, east, north, **tags):
    return f'<node id="{number}" lat="{at(east, north).lat}" lon="{at(east, north).lon}">{_tags(tags)}</node>'


def _way(number, nodes, **tags):
    return f'<way id="{number}">' + "".join(f'<nd ref="{n}"/>' for n in nodes) + f"{_tags(tags)}</way>"


def _tags(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def _border(number, level, name):
    tags = _tags({"type": "boundary", "boundary": "administrative", "admin_level": level, "name": name})
    return f'<relation id="{number}"><member type="way" ref="3" role="outer"/><member type="way" ref="4" role="outer"/>{tags}</relation>'


OSM = "".join(
    [
        '<?xml version="1.0"?><osm version="0.6">',
        *(_node(n + 1, 1000 * n, 0) for n in range(5)),
        _node(6, 1000, 15, highway="milestone", distance="11"),
        _node(7, 3000, 15, highway="milestone", distance="13.0", ref="A9"),
        _node(8, 2100, 0, highway="motorway_junction", ref="4", name="Morărești"),
        _node(9, 6000, 0, place="town", name="Estești"),
        *(
            _node(10 + n, *corner)
            for n, corner in enumerate([(0, -900), (4000, -900), (4000, 900), (0, 900)])
        ),
        # Drawn against the traffic, and cut by the extract's edge.
        _way(1, [99, 5, 4, 3, 2, 1], highway="motorway", ref="A9", oneway="-1"),
        _way(2, [10, 12], highway="footway"),
        _way(3, [10, 11, 12]),
        _way(4, [12, 13, 10]),
        _border(1, 4, "Apus"),
        _border(2, 8, "Morărești"),
        "</osm>",
    ]
)


@pytest.fixture
def load(cli, tmp_path):
    return lambda files, *options, status=0: cli(
        "map", "import", *maps.written(tmp_path, files), *options, status=status
    )


@pytest.fixture
def where(cli):
    return lambda east: json.loads(
        cli("map", "where", *pair(east).split(","), "--heading", "90", "--json").stdout
    )


@pytest.mark.parametrize("form", ["xml", "gz", "bz2", "pbf"])
def test_an_openstreetmap_extract_is_known_by_its_content(load, where, tmp_path, form):
    content = {"gz": gzip.compress, "bz2": bz2.compress}.get(form, bytes)(OSM.encode())
    if form == "pbf":
        with osmium.SimpleWriter(tmp_path / "made.pbf") as writer:
            for each in osmium.FileProcessor(osmium.io.FileBuffer(content, "osm")):
                writer.add(each)
        content = (tmp_path / "made.pbf").read_bytes()
    assert "1 roads" in load({"extract.dat": content}).stdout
    place = where(2000)
    assert (place["county"], place["commune"], place["road"]["junction"]) == (
        "Apus",
        "Morărești",
        "4 Morărești",
    )
    assert (place["road"]["km"], place["road"]["towards"]) == (12, "Estești")


def _commas(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "posts",
    [
        _commas(POSTS).encode("utf-8-sig"),
        POSTS.replace(",", "\t").encode("utf-16"),
        (
            "Borne kilometrice, 2026\r\n\r\n"
            + POSTS.replace("road,km,lat,lon", "Drum, KM, Latitudine, Longitudine")
            + ",,,\n"
        ).encode("cp1250"),
    ],
)
def test_posts_as_a_spreadsheet_saves_them(load, where, posts):
    load({"a": ROADS.encode("utf-8-sig"), "b": posts})
    assert where(2000)["road"]["km"] == 12


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "It is empty"),
        (ROADS[:-400], "cut off, after feature"),
        (ROADS.replace("ș", "s").replace("â", "é").encode("cp1250"), "not UTF-8"),
        (maps.collection(maps.feature("LineString", [[500000, 300000], [500100, 300000]])), "EPSG:4326"),
        (maps.collection(maps.feature("LineString", [[25], [26]])), "Feature 1 has no valid geometry"),
        (maps.collection(maps.square(0, 0, 9, 9, id=1)), "needs a name"),
        ('{"type": "Topology"}', "not a GeoJSON FeatureCollection"),
        (OSM[:-300], "damaged or unsorted OpenStreetMap"),
        ("<!doctype html><html>Not found", "a web page"),
        (b"PK\x03\x04", "zip archive"),
        (b"\x1f\x8bnot gzip", "cannot be read"),
        (POSTS + "A9,12-13,45,25\nA9,14,x,25\n", 'Line 6: The km "12-13"'),
        (POSTS + "A9,14,45,1,25,2\n", "Line 6: It has more cells"),
        ("name,lat,lon\n", "road,km,lat,lon"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_file_is_named_with_its_fault_and_the_old_map_stays(load, where, tmp_path, content, cause):
    load({"good": ROADS})
    output = load({"counties": maps.COUNTIES, "bad": content}, status=1).stderr
    assert "bad: " in output and cause in output
    assert where(2000)["road"]["ref"] == "A9"
    assert sorted(each.name for each in (tmp_path / "data").iterdir()) == [".map.sqlite3.lock", "map.sqlite3"]


def test_posts_that_find_no_road_are_reported_and_posts_alone_replace_nothing(load):
    output = load({"roads": ROADS, "posts": POSTS + f"A9,5,{pair(0, 5000)}\nA77,5,{pair(0)}\n"}).stderr
    assert "posts, line 6: the post is left out; it is over 300 m" in output and 'no road "A77"' in output
    assert "give them all" in load({"posts": POSTS}, status=1).stderr


def test_a_url(cli, where, tmp_path):
    maps.written(tmp_path)
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        assert (
            "none: The server answered HTTP 404"
            in cli("map", "import", f"{url}/none?key=secret", status=1).stderr
        )
        assert "roads.geojson: 14 read" in cli("map", "import", f"{url}/roads.geojson").stderr
        server.shutdown()
    assert where(2000)["road"]["ref"] == "A9"


def test_a_running_gateway_keeps_the_old_map_until_the_new_one_is_whole(site, load, tmp_path):
    site.send_all(cap(**eastbound(2000)))
    assert site.case()["place"]["road"] is None
    load({"roads": ROADS})
    meanwhile = []
    build.import_map(
        site.gateway.settings,
        maps.written(tmp_path, {"roads": ROADS.replace("A9", "A8")}),
        progress=lambda *_: meanwhile.append(site.case()["place"]["road"]["ref"]),
    )
    assert set(meanwhile) == {"A9"} and site.case()["place"]["road"]["ref"] == "A8"


@pytest.mark.parametrize("damage", [lambda data: b"junk", lambda data: data[:8192] + bytes(len(data) - 8192)])
def test_a_damaged_map_hides_no_case(site, load, cli, tmp_path, damage):
    load({"roads": ROADS})
    path = tmp_path / "data/map.sqlite3"
    path.write_bytes(damage(path.read_bytes()))
    site.send_all(cap(**eastbound(2000)))
    assert (
        site.enter().page("/console/cases/1").xpath("//*[@id='alerts']//a") and site.case()["place"]["county"]
    )
    assert site.request("GET", "/console/base-map.json").ok
    assert "Import it again" in cli("doctor", status=1).output


@pytest.mark.parametrize("is_met_by_a_case", [False, True])
def test_a_damaged_map_is_an_alarm_until_it_is_replaced(site, load, tmp_path, is_met_by_a_case):
    load({"roads": ROADS})
    if is_met_by_a_case:
        with closing(sqlite3.connect(tmp_path / "data/map.sqlite3")) as database, database:
            database.execute("UPDATE ways SET line = x'01'")
        site.send_all(cap(**eastbound(2000)))
        assert site.case()["place"]["road"] is None
    else:
        (tmp_path / "data/map.sqlite3").write_bytes(b"junk")
        next(job for job in site.gateway.job_watch.jobs if job.name == "map-check").poke()
    assert not site.alarm("map_damaged")["grave"]
    load({"roads": ROADS})
    eventually(lambda: "map_damaged" not in [each["code"] for each in site.alarms()])


@pytest.mark.parametrize(
    "damage",
    [
        "routes SET facts = '{\"key\": 1}'",
        "routes SET id = id + 99",
        "ways SET line = x'01'",
        "places SET population = 'x'",
    ],
)
def test_a_map_whose_pages_are_sound_and_whose_rows_are_not_hides_no_case(site, load, tmp_path, damage):
    load(maps.FILES)
    with closing(sqlite3.connect(tmp_path / "data/map.sqlite3")) as database, database:
        database.execute(f"UPDATE {damage}")
    site.send_all(cap(**eastbound(2000)))
    assert (
        site.enter().page("/console/cases/1").xpath("//*[@id='alerts']//a") and site.case()["place"]["county"]
    )


@pytest.mark.parametrize(
    ("typed", "wrong"),
    [({6: 18, 8: 16}, 2), ({6: 13}, 1), ({14: 520}, 1), ({12: 24, 14: 22}, 2), ({0: 12, 2: 10}, 2)],
    ids=["swapped", "mistyped", "the last mistyped", "the last two swapped", "the first two swapped"],
)
def test_posts_that_disagree_with_the_road_are_named_and_left_out(load, where, typed, wrong):
    rows = "".join(f"A9,{typed.get(km, km + 10)},{pair(km * 1000)}\n" for km in range(0, 16, 2))
    assert load({"roads": ROADS, "posts": f"road,km,lat,lon\n{rows}"}).stderr.count("does not fit") == wrong
    for km in range(15):
        assert where(km * 1000)["road"]["km"] in ((km + 10,) if 4 <= km <= 10 else (km + 10, None))


def test_borders_without_a_level_are_ranked_by_what_they_say_of_each_other(load, where):
    borders = [
        maps.square(-40_000, -20_000, 10_000, 20_000, name="Apus", judet="APUS"),
        *(
            maps.square(east, -3000, east + 3000, 3000, name=f"Sat {east}", judet="Apus")
            for east in (0, 3000)
        ),
        maps.square(6000, -3000, 9000, 3000, name="Apus", judet="Apus"),
    ]
    said = load({"borders": maps.collection(*borders)}).stderr
    assert "1 taken as counties, 3 as communes" in said
    assert (where(2000)["county"], where(2000)["commune"]) == ("Apus", "Sat 0")


def test_a_river_is_no_road_and_a_name_cannot_turn_the_text_after_it(load, where):
    lines = [
        maps.line((0, 0), (4000, 0), type="river", name="Râu"),
        maps.line((5000, 0), (9000, 0), name="A\u202eB"),
    ]
    load({"lines": maps.collection(*lines)})
    assert (where(2000)["road"], where(6000)["road"]["name"]) == (None, "AB")
