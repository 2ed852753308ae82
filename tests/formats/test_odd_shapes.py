from datetime import UTC, datetime

import pytest

from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.locating import shapes
from ecall_gateway.formats.cap import read_event
from ecall_gateway.formats.mlp.reader import read_mlp
from tests.support.messages import cap
from tests.support.mlp import CIRCLE, arc, circle, coord, emerep, ring

HORSESHOE = [(47.5, 19), (47.5, 19.06), (47.56, 19.06), (47.56, 19.05), (47.51, 19.05), (47.51, 19.01), (47.56, 19.01), (47.56, 19)]  # fmt: skip


def with_polygons(*texts):
    polygons = "".join(f"<polygon>{text}</polygon>" for text in texts)
    return read_event(cap(circle="").replace("<circle></circle>", polygons))


def codes(found):
    return [finding.code for finding in found.findings if finding.field in ("polygon", "shape")]


@pytest.mark.parametrize(
    ("text", "is_reported"),
    [
        ("45.65,25.60 45.66,25.60, 45.66,25.61 45.65,25.60", False),
        ("45.65, 25.60 45.66 , 25.60; 45.66,25.61", False),
        ("45,65, 25,60 45,66, 25,60 45,66, 25,61", False),
        ("45.65 25.60, 45.66 25.60, 45.66 25.61, 45.65 25.60", False),
        ("45.65,25.60 45.66, 45.66,25.60 45.66,25.61", True),
        ("45.65,25.60 45.66,25.60 x,y 45.66,25.61", True),
        ("45.65,25.60 45.66,25.60 4.566,25.60 45.66,25.61", True),
        ("45.65,25.60 45.66,25.60 45.66,256.0 45.66,25.61 0,0", True),
    ],
)
def test_one_bad_vertex_does_not_lose_a_cap_polygon(text, is_reported):
    event = with_polygons(text)
    assert str(event.facts.position) == "45.656667, 25.603333"
    assert ("invalid_value" in codes(event)) == is_reported


def test_a_cap_polygon_past_180_degrees():
    event = with_polygons("-21,-179.8 -22,-179.8 -21.5,-180.1 -21,-179.8")
    assert event.facts.position == Point(-21.5, -179.9)


def test_of_several_cap_polygons_the_first_readable_is_used_inside_and_the_rest_reported():
    event = with_polygons("junk", " ".join(f"{lat},{lon}" for lat, lon in HORSESHOE), "45,25 45,26 46,26")
    assert (
        shapes.metres_outside(
            shapes.Shape("Polygon", tuple(Point(*p) for p in HORSESHOE)), event.facts.position
        )
        == 0
    )
    assert codes(event) == ["invalid_value", "position_from_polygon", "several_positions"]


@pytest.mark.parametrize(
    "shape",
    [
        f"<Polygon>{ring(*HORSESHOE)}</Polygon>",
        f"<Polygon><outerBoundaryIs>{ring((45, 21), (46, 21), (46, 22), (45, 22))}</outerBoundaryIs><innerBoundaryIs>{ring((45.1, 21.1), (45.9, 21.1), (45.9, 21.9), (45.1, 21.9))}</innerBoundaryIs></Polygon>",
        f"<MultiPolygon><Polygon>{ring(*HORSESHOE)}</Polygon>{CIRCLE}</MultiPolygon>",
        arc(0, 360),
        arc(10, 300),
    ],
    ids=["concave", "holed", "several", "ring", "arc"],
)
def test_the_focus_lies_inside(shape):
    [location] = read_mlp(emerep(shape))
    assert shapes.metres_outside(location.shape, location.centre) > 100
    assert shapes.metres_outside(location.shape, location.focus) == 0


def test_a_second_shape_is_reported_or_stands_in_for_a_bad_first():
    [both] = read_mlp(emerep(CIRCLE + circle(47.6, 19.2)))
    assert both.focus == Point(45.75, 21.25) and codes(both) == ["several_positions"]
    assert "47.600000, 19.200000" in both.findings[0].message
    [second] = read_mlp(emerep(circle("x") + circle(47.6, 19.2)))
    assert (second.focus, codes(second)) == (Point(47.6, 19.2), ["invalid_value"])


@pytest.mark.parametrize("outer", ["", "<outRadius/>", "<outRadius>0</outRadius>"])
def test_an_arc_with_no_outer_radius_gives_its_antenna(outer):
    [location] = read_mlp(emerep(arc(30, 60).replace("<outRadius>1000</outRadius>", outer)))
    assert (location.centre, location.shape) == (Point(45.75, 21.25), None)
    assert "position_of_antenna" in codes(location)


def test_exponents_and_a_time_without_seconds():
    point = f"<Point>{coord('4.56579E1', '2.56012e+001')}</Point>"
    [location] = read_mlp(emerep(point, time='<time utc_off="+0200">202603140926</time>'))
    assert (location.centre, location.findings) == (Point(45.6579, 25.6012), ())
    assert location.time == datetime(2026, 3, 14, 7, 26, tzinfo=UTC)
    assert read_event(cap(circle="4.575E1,2.125E1 5E-2")).facts.radius_m == 50
