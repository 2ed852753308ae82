"""An invented map. Positions are metres east and north of ORIGIN.

The A9 runs east from km 10 for 20 km, between Vestești and Estești; the DN8 crosses it at 5 km, and the
DJ7 runs beside it from 12 km.
"""

import json

from geographiclib.geodesic import Geodesic

from ecall_gateway.domain.geometry import Point

ORIGIN = Point(45.0, 25.0)


def at(east, north=0):
    along = Geodesic.WGS84.Direct(ORIGIN.lat, ORIGIN.lon, 0, north)
    lon = Geodesic.WGS84.Direct(along["lat2"], ORIGIN.lon, 90, 1)["lon2"] - ORIGIN.lon
    return Point(round(along["lat2"], 7), round(ORIGIN.lon + east * lon, 7))


def pair(east, north=0):
    return f"{at(east, north).lat},{at(east, north).lon}"


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def _positions(points):
    return [[at(*point).lon, at(*point).lat] for point in points]


def line(*points, **properties):
    return feature("LineString", _positions(points), **properties)


def square(west, south, east, north, **properties):
    corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return feature("Polygon", [_positions(corners)], **properties)


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def carriageway(start, end, north):
    return line(
        *(
            (east, north)
            for east in range(start, end + (1 if end > start else -1), 200 if end > start else -200)
        ),
        ref="A9",
    )


ROADS = collection(
    # Each carriageway breaks at a place of its own, and both between 15 and 17 km.
    carriageway(0, 3000, -8),
    carriageway(3400, 15_000, -8),
    carriageway(17_000, 20_000, -8),
    carriageway(20_000, 17_000, 8),
    carriageway(15_000, 8400, 8),
    carriageway(8000, 0, 8),
    line((5000, -6000), (5000, 0), (5000, 3000), ref="DN8"),
    line((5000, 3000), (5000, 3200), (5000, 6000), ref="DN8;DN5"),
    line((12_000, -30), (12_200, -30), (14_000, -30), ref="DJ7"),
    line((1000, 900), (1400, 900), highway="residential", name="Strada <b>Morii</b>"),
    line((900, -2000), (900, 2000), waterway="river", name="Râul Mic"),
    square(1500, 500, 1900, 800, natural="water", name="Lacul Mic"),
    feature("Point", _positions([(-4000, 0)])[0], place="city", name="Vestești", population=900_000),
    feature("Point", _positions([(24_000, 0)])[0], place="city", name="Estești", population=900_000),
)
COUNTIES = collection(
    square(-40_000, -20_000, 10_000, 20_000, name="Apus"),
    square(10_000, -20_000, 60_000, 5000, name="Răsărit"),
)
COMMUNES = collection(square(0, -3000, 6000, 3000, name="Morărești"))
POSTS = f"road,km,lat,lon\nA9,11,{pair(1000)}\nA 9,28+000,{pair(18_000)}\nDN5,40.5,{pair(5000, 3500)}\nDN5,38.5,{pair(5000, 5500)}\n"
FILES = {
    "roads.geojson": ROADS,
    "counties.geojson": COUNTIES,
    "communes.geojson": COMMUNES,
    "posts.csv": POSTS,
}


def written(folder, files=FILES):
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return [str(folder / name) for name in files]


def eastbound(east, north=-8):
    """For `cap()`."""
    trail = {"REC_LOC_N1": pair(east - 60, north), "REC_LOC_N2": pair(east - 130, north)}
    return {"circle": f"{pair(east, north)} 0", "VEH_DIRECTION": "45", "area": "", **trail}
