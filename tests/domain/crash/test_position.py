"""Which position."""

from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.crash.position import best_position, fix_for
from ecall_gateway.domain.geometry import Point, destination
from ecall_gateway.domain.locating.best import best_fix, disagree, reach
from ecall_gateway.domain.locating.location import AML, AML_UNVERIFIED, PULL, PUSH, Location, LocationReport
from ecall_gateway.domain.locating.shapes import Shape

HERE, NOON = Point(45.75, 21.25), datetime(2026, 3, 14, 12, tzinfo=UTC)


def fix(radius, east=0, second=0, source=PUSH, kind="CircularArea"):
    at = NOON + timedelta(seconds=second)
    shape = Shape(
        kind, (destination(HERE, 90, east),), outer=radius, inner=radius / 2 * (kind != "CircularArea")
    )
    return LocationReport(Location("+40721000001", at, shape), "orange", source, at)


def fixes_from(*sources):
    return st.builds(
        fix,
        st.sampled_from([8, 50, 400, 5000, 20_000]),
        st.sampled_from([0, 30, 350, 2000, 9000, 141_000]),
        st.sampled_from([0, 1, 120, 900]),
        st.sampled_from(sources),
        st.sampled_from(["CircularArea", "CircularArea", "EllipticalArea"]),
    )


FIXES = st.lists(fixes_from(PUSH, PULL, AML, AML_UNVERIFIED), max_size=6)
VEHICLES = st.builds(
    Facts,
    position=st.sampled_from([None, HERE]),
    position_trusted=st.sampled_from([None, True, False]),
    radius_m=st.sampled_from([None, 100]),
)


@given(VEHICLES, FIXES, st.randoms())
def test_the_order_of_arrival_does_not_matter(facts, fixes, dice):
    assert fix_for(facts, fixes) == fix_for(facts, dice.sample(fixes, len(fixes)))


@given(FIXES, fixes_from(PUSH, PULL, AML, AML_UNVERIFIED))
def test_a_coarser_fix_that_agrees_never_worsens_the_answer(fixes, later):
    before = best_fix(fixes)
    # A stranger's word may have to yield to any verified fix.
    if (
        before
        and not before.is_unverified
        and reach(later) > reach(before) + 1
        and not disagree(before, later)
    ):
        assert reach(best_fix([*fixes, later])) <= reach(before) + 1


@given(FIXES)
def test_a_trusted_position_yields_to_no_telephone(fixes):
    facts = Facts(position=HERE, position_trusted=True)
    assert best_position(facts, fix_for(facts, fixes)).source == "vehicle"


@given(FIXES, fixes_from(AML_UNVERIFIED))
def test_a_stranger_never_displaces_a_verified_handset(fixes, claim):
    if (before := best_fix(fixes)) and before.source == AML:
        assert best_fix([*fixes, claim]) == before


@pytest.mark.parametrize(
    ("first", "second", "winner"),
    [
        (fix(50), fix(5000, 2000, 1), 0),
        (fix(8, source=AML), fix(8000, 3800, 130, PULL), 0),
        (fix(50), fix(5000, 5300, 1), 0),
        (fix(50), fix(5000, 5400, 1), 1),
        (fix(5000, 9000), fix(50, second=1), 1),
        (fix(5000), fix(8, 100, 1, AML_UNVERIFIED), 1),
        (fix(5000), fix(8, 5100, 1, AML_UNVERIFIED), 0),
        (fix(50), fix(5000, 141_000, 1, AML_UNVERIFIED), 0),
    ],
)
def test_the_smallest_area_that_no_newer_fix_contradicts(first, second, winner):
    assert best_fix([first, second]) == (first, second)[winner]


@pytest.mark.parametrize(
    ("radius", "report", "source"),
    [
        (None, fix(10, 141_000, source=AML), AML),
        (None, fix(20_000, 141_000), PUSH),
        (None, fix(20_000, 3000), "vehicle"),
        (100, fix(5000, 3000), "vehicle"),
        (None, fix(10, 141_000, source=AML_UNVERIFIED), "vehicle"),
    ],
)
def test_an_untrusted_position_is_shown_only_with_nothing_better(radius, report, source):
    facts = Facts(position=HERE, position_trusted=False, radius_m=radius)
    assert best_position(facts, fix_for(facts, [report])).source == source
