"""Map files as GDAL, Overpass, JOSM, OSMnx, Geofabrik and the road authority write them."""

import gzip
import json

import osmium
import pytest

from ecall_gateway.domain.errors import GatewayError, Unreadable
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map.features import Border, Way
from ecall_gateway.formats.map import files, gazetteer
from ecall_gateway.services.map import build, where
from ecall_gateway.settings import Settings
from tests.support import maps
from tests.support.needs import INPUTS

DN3 = ("primary", ("DN3",), False)


@pytest.mark.parametrize(
    ("names", "counts", "commune", "refs", "refs_further_north"),
    [
        ("ogr2ogr-other-tags.geojson", {"roads": 1}, None, ("DN3",), None),
        ("nested-tags.geojson", {"roads": 1, "waters": 1}, None, ("A2",), None),
        ("cestrin-fields.geojson", {"roads": 1}, None, ("A2",), None),
        ("osmnx-lists.geojson", {"roads": 2}, None, ("DN3",), ("DN3", "DN21")),
        (
            "plain-commune.geojson overpass-ways-first.osm",
            {"roads": 1, "communes": 1, "places": 1},
            "Satu Nou",
            ("DN3",),
            None,
        ),
        ("josm-new-road.osm", {"roads": 2}, None, ("DN3",), ("DN21",)),
        ("suburb-as-commune.geojson", {"communes": 1}, "Satu Nou", None, None),
        ("level-8.0.geojson", {"roads": 1, "communes": 1}, "Satu Nou", ("DN3",), None),
        ("plain-road.geojson geofabrik-waterways.geojson", {"roads": 1, "waters": 1}, None, ("A2",), None),
    ],
    ids=range(9),
)
def test_a_tools_file_names_the_right_place(environment, names, counts, commune, refs, refs_further_north):
    result = build.import_map(settings := Settings(), [str(INPUTS / name) for name in names.split()])
    here, north = (where.place_of(settings, where.Fix(Point(lat, 26.73))) for lat in (44.44, 44.46))
    assert (result.about.counts, here.commune) == (counts, commune)
    assert [each.road and each.road.refs for each in (here, north)] == [refs, refs_further_north]


@pytest.fixture
def read(tmp_path):
    def told(feature):
        if isinstance(feature, Way):
            return feature.kind, feature.refs, feature.is_one_way
        return (feature.name, feature.level) if isinstance(feature, Border) else type(feature).__name__

    def run(content):
        maps.written(tmp_path, {"given": content})
        return [told(each) for each in files.read(tmp_path / "given", tmp_path, lambda _: None)]

    return run


def line(**properties):
    return maps.line((0, 0), (900, 0), **properties)


def square(**properties):
    return maps.square(0, 0, 4000, 4000, **properties)


@pytest.mark.parametrize(
    ("properties", "wanted"),
    [
        # The tags are packed or nested.
        ({"all_tags": r'"note"=>"a \"b\", \"ref\"=>\"X\"","highway"=>"primary", "ref" => "DN3"'}, DN3),
        ({"highway": "primary", "other_tags": '{"ref":"DN3","oneway":"yes"}'}, ("primary", ("DN3",), True)),
        ({"tags": "{'highway': 'primary', 'ref': 'DN3'}"}, DN3),
        ({"tags": [["highway", "primary"], ["ref", "DN3"]]}, DN3),
        ({"tags": [{"key": "highway", "value": "primary"}, {"key": "ref", "value": "DN3"}]}, DN3),
        # The values are lists, or what pandas writes for none.
        ({"highway": ["footway", "primary"], "ref": ["DN3"], "oneway": [True, False]}, DN3),
        ({"highway": "(2:residential,primary)", "ref": '["DN3", "E81"]'}, ("primary", ("DN3", "E81"), False)),
        ({"highway": "primary", "ref": "nan", "oneway": 1.0}, ("primary", (), True)),
        # The road authority draws one line for both carriageways.
        ({"INDICATIV_": "A1", "CATEGORIE_": "AUTOSTRĂZI ÎN FOLOSINȚĂ"}, ("motorway", ("A1",), False)),
        ({"Nr drum": "DN3"}, DN3),
        # Geofabrik gives every layer's class in one field.
        ({"osm_id": "1", "fclass": "rail"}, ("rail", (), False)),
        ({"osm_id": "1", "fclass": "stream"}, ("stream", (), False)),
        ({"osm_id": "1", "fclass": "primary", "ref": "DN3", "oneway": "B"}, DN3),
        ({"osm_id": "1", "fclass": "tram", "name": "Linia 4"}, None),
        # These are no roads, or not yet.
        ({"indicativ_drum": "A8", "categorie_drum": "AUTOSTRAZI IN PREGATIRE FAZA PROIECTARE"}, None),
        ({"proposed:highway": "motorway", "ref": "A8"}, None),
        ({"highway": "motorway", "ref": "A8", "proposed": "yes"}, None),
        ({"ref": "A8", "status": "Under construction"}, None),
        ({"osm_id": "1", "name": "Gard"}, None),
        ({"power": "line", "ref": "A1"}, None),
        ({"osm_id": "1", "type": "route", "other_tags": '"ref"=>"DN6","route"=>"road"'}, None),
        # An open road often keeps a tag from the time of its building.
        ({"highway": "primary", "ref": "DN3", "construction": "primary", "proposed:highway": "trunk"}, DN3),
    ],
    ids=range(22),
)
def test_a_lines_properties(read, properties, wanted):
    assert read(maps.collection(line(**properties))) == ([wanted] if wanted else [])


@pytest.mark.parametrize(
    ("properties", "wanted"),
    [
        ({"admin_level": "4.0"}, ("Nume", 4)),
        ({"tags": {"boundary": "administrative", "admin_level": " 08"}}, ("Nume", 8)),
        ({"osm_id": "2", "fclass": "admin_level8"}, ("Nume", 8)),
        ({"osm_id": "2", "fclass": "reservoir"}, "Water"),
        ({"osm_id": "2", "fclass": "residential"}, None),
        ({"leisure": "park"}, None),
        ({"boundary": "protected_area"}, None),
        ({"boundary": "religious_administration", "admin_level": 8}, None),
        ({"osm_way_id": "2"}, None),
        # A field of fixed width is padded.
        ({"admin_level": "8\0\0"}, ("Nume", 8)),
    ],
    ids=range(10),
)
def test_a_polygon_beside_a_commune(read, properties, wanted):
    commune = square(osm_id="1", name="Sat", admin_level=8)
    found = read(maps.collection(square(name="Nume", **properties), commune))
    assert found == [*filter(None, [wanted]), ("Sat", 8)]


def test_a_file_of_nothing_but_named_polygons_holds_borders(read):
    assert read(maps.collection(square(osm_id="1", name="Sat"))) == [("Sat", None)]


def test_geofabriks_places_and_an_arcgis_answer(read):
    town = maps.feature("Point", [25, 45], osm_id="1", fclass="national_capital", name="Oraș")
    road = {"attributes": {"indicativ_drum": "DN3"}, "geometry": {"paths": [[[25, 45], [25.1, 45]]]}}
    assert read(maps.collection(town, road)) == ["Locality", DN3]


TAGS = '<tag k="highway" v="primary"/><tag k="ref" v="DN3"/>'
NODES = '<node id="2" lat="45" lon="25.1"/><node id="1" lat="45" lon="25"/>'
WAY = f'<way id="1"><nd ref="1"/><nd ref="2"/>{TAGS}</way>'
CORNERS = "".join(f'<nd lat="{lat}" lon="{lon}"/>' for lat, lon in ((45, 25), (45, 26), (46, 26), (45, 25)))
BORDER = "".join(
    f'<tag k="{key}" v="{value}"/>'
    for key, value in {
        "type": "boundary",
        "boundary": "administrative",
        "admin_level": 8,
        "name": "Sat",
    }.items()
)


def osm(*elements):
    return f'<osm version="0.6">{"".join(elements)}</osm>'


def overpass_json(*elements, **more):
    return json.dumps({"version": 0.6, "elements": elements, **more})


JSON_WAY = {"type": "way", "id": 1, "nodes": [1, 2], "tags": {"highway": "primary", "ref": "DN3"}}
ENDS = [{"lat": 45, "lon": 25}, {"lat": 45, "lon": 25.1}]


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        (gzip.compress(osm(WAY, '<way id="1"><nd ref="1"/><nd ref="2"/></way>', NODES).encode()), [DN3]),
        (osm(f'<way id="1"><nd ref="1" lat="45" lon="25"/><nd ref="2" lat="45" lon="26"/>{TAGS}</way>'), [DN3]),
        (
            osm(f'<relation id="1"><member type="way" ref="1" role="outer">{CORNERS}</member>{BORDER}</relation>'),
            [("Sat", 8)],
        ),
        (osm(NODES, WAY).replace('="2"', '="-1"'), [DN3]),
        (osm(NODES, WAY, WAY.replace('id="1"', 'id="2" action="delete"')), [DN3]),
        (osm(NODES, WAY.replace('id="1"', 'id="1" version="1"'), '<way id="1" version="2" visible="false"/>'), []),
        (osm(NODES, WAY.replace(TAGS, TAGS + '<tag k="proposed" v="yes"/>')), []),
        (overpass_json(JSON_WAY, *({"type": "node", "id": n, **at} for n, at in enumerate(ENDS, 1))), [DN3]),
        (overpass_json(JSON_WAY | {"geometry": [None, *ENDS]}), [DN3]),
    ],
    ids=range(9),
)  # fmt: skip
def test_openstreetmap_in_any_order_and_with_any_ids(read, content, wanted):
    assert read(content) == wanted


@pytest.mark.parametrize(
    "content",
    [
        osm(NODES, WAY, "<remark> runtime error: Query timed out </remark>"),
        overpass_json(JSON_WAY, remark="runtime error: Query timed out"),
    ],
    ids=["xml", "json"],
)
def test_an_answer_that_overpass_broke_off_is_refused(read, content):
    with pytest.raises(Unreadable, match="timed out"):
        read(content)


def test_a_file_that_gives_nothing_is_refused_with_the_cause(environment, tmp_path):
    for feature, cause in (
        (line(ref=float("nan")), "NaN"),
        (line(highway="path"), "1 paths and other lines"),
    ):
        with pytest.raises(GatewayError, match=cause):
            build.import_map(Settings(), maps.written(tmp_path, {"given": maps.collection(feature)}))


def test_an_import_says_what_it_took_what_it_left_out_and_what_looks_wrong(cli, tmp_path):
    def load(**given):
        return cli("map", "import", *maps.written(tmp_path, given))

    said = load(a=maps.ROADS, b=maps.collection(line(highway="proposed"), square(name="P", leisure="park")))
    assert "Of the roads, 9 have a number and 6 are one-way." in said.stdout
    assert "Left out: 1 planned, disused or deleted ways, 1 other areas." in said.stdout
    assert [each for each in said.stderr.splitlines() if "Warning" in each] == [
        "Warning: b: nothing in it was taken."
    ]
    with osmium.SimpleWriter(tmp_path / "unsorted.pbf") as writer:
        for each in osmium.FileProcessor(osmium.io.FileBuffer(osm(WAY, NODES).encode(), "osm")):
            writer.add(each)
    said = load(
        a=maps.collection(line(number_of_road="DN3"), maps.square(0, 0, 200, 200, name="Parc")),
        b=(tmp_path / "unsorted.pbf").read_bytes(),
    ).stderr
    for warning in ("No road has a number", "had 10 roads", "osmium sort", "too small for communes"):
        assert warning in said
    assert "has no road" in load(a=maps.COUNTIES).stderr


@pytest.mark.parametrize("name", [" ", "NaN", 12, {"ro": None}], ids=range(4))
def test_a_county_with_no_name_is_refused(name):
    with pytest.raises(Unreadable, match="Feature 2 has no name"):
        gazetteer.read_counties(maps.collection(square(NAME="Apus"), square(name=name)).encode())


def test_a_gazetteer_with_a_nameless_entry_names_it(cli, monkeypatch):
    monkeypatch.setenv("ECALL_COUNTIES_FILE", str(INPUTS / "county-null-name.geojson"))
    assert "Feature 1 has no name" in cli("map", "where", "44.44", "26.73", status=1).stderr
    with pytest.raises(Unreadable, match="Line 3"):
        gazetteer.read_localities(b"name,lat,lon\nSat,45,25\n,45,26\n")


@pytest.mark.parametrize("mark", ["", "\x1e"], ids=["geojsonl", "geojsons"])
def test_geojson_with_a_feature_to_a_line(read, mark):
    line = {"type": "LineString", "coordinates": [[26.7, 44.4], [26.8, 44.4]]}
    feature = {"type": "Feature", "properties": {"highway": "primary", "ref": "DN3"}, "geometry": line}
    assert read(f"{mark}{json.dumps(feature)}\n" * 2) == [DN3, DN3]
    with pytest.raises(Unreadable, match="cut off, after feature 1"):
        read((f"{mark}{json.dumps(feature)}\n" * 2)[:-9])
