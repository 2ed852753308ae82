import pytest

from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.crash.msd import Msd
from ecall_gateway.domain.crash.same_vehicle import agreement, codes_differ, contradiction, says_less
from ecall_gateway.domain.geometry import Point

FULL, OTHER, TIME = "UU1DEM00000004206", "UU1DEM00000004207", "1773473213"
PARTIAL = "UU100000000000000"


@pytest.mark.parametrize(
    "filled",
    [
        PARTIAL,
        "0" * 17,
        "00000000000004206",
        "UU1000000" + FULL[9:],
        "UU1DE000000000000",
        "UU1DEM00000000000",
    ],
)
def test_a_zero_filled_part_differs_from_nothing(filled):
    assert not codes_differ(filled, FULL) and not codes_differ(FULL + TIME, filled + TIME)
    assert says_less(filled, FULL) and not says_less(FULL, filled) and not says_less(filled, filled)


@pytest.mark.parametrize(
    "other", [OTHER, "UU1DEM00000004200", "UU1DEM00000004000", "WVW00000000000000", FULL[:-1], FULL + TIME]
)
def test_a_real_zero_is_no_filling(other):
    assert codes_differ(FULL, other) and not says_less(other, FULL)


def test_zeros_in_an_irregular_code_or_in_a_time_are_no_filling():
    assert codes_differ("000123", "456123") and codes_differ(FULL + "1773000000", FULL + TIME)


@pytest.mark.parametrize(
    ("a", "b", "reason"),
    [
        (Facts(vin=FULL, sid="A1", vehicle_number="1"), Facts(vin=FULL, sid="B2", vehicle_number="2"), None),
        (Facts(vin=FULL, sid="A1", uid="1"), Facts(vin=OTHER, sid="A1", uid="1"), "the VINs differ"),
        (Facts(vin=FULL), Facts(uid=OTHER + TIME), "the VINs differ"),
        (Facts(vin=PARTIAL, uid=FULL + TIME), Facts(vin=OTHER), "the VINs differ"),
        (Facts(vin="WVW00000000000000"), Facts(uid=OTHER + TIME), "the VINs differ"),
        (Facts(vin=FULL, uid=OTHER + TIME), Facts(uid=OTHER + TIME), None),
        (Facts(vin=FULL), Facts(uid=OTHER + "1"), None),
        (Facts(vin=FULL, uid=OTHER + TIME), Facts(uid=FULL + TIME), None),
        (Facts(vin=PARTIAL, sid="A1"), Facts(vin=PARTIAL, sid="B2"), "the SIDs differ"),
        (Facts(vin="AB123", sid="ATX0000"), Facts(vin="AB123", sid="B2"), "the SIDs differ"),
        (Facts(sid="UNKNOWN"), Facts(sid="B2"), None),
        (
            Facts(sid="0000000", vehicle_number="1"),
            Facts(sid="0000000", vehicle_number="2"),
            "the vehicles' numbers differ",
        ),
        (Facts(sid="A1", vehicle_number="1"), Facts(sid="A1", vehicle_number="2"), None),
        (Facts(vin=FULL, vehicle_number="1"), Facts(), None),
    ],
)
def test_what_tells_two_vehicles_apart(a, b, reason):
    assert contradiction(a, b) == contradiction(b, a) == reason


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        (Facts(), (0, 0)),
        (Facts(vin=FULL), (1, 0)),
        (Facts(vin=PARTIAL), (0, 0)),
        (Facts(sid="A1", vehicle_number="1"), (2, 0)),
        (Facts(uid=FULL + TIME), (2, 1)),
        (Facts(uid="0" * 17 + TIME), (0, 1)),
        (Facts(msd=Msd(), position=Point(45, 25)), (0, 2)),
    ],
)
def test_what_proves_and_what_only_hints(facts, expected):
    unlike = Facts(OTHER + "1" * 10, "B2", OTHER, vehicle_number="2", msd=Msd(3), position=Point(45.01, 25))
    assert agreement(facts, facts) == expected
    assert {agreement(*pair) for other in (unlike, Facts()) for pair in ((facts, other), (other, facts))} == {
        (0, 0)
    }
