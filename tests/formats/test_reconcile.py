"""Within one event: CAP first, then the MSD, then the TSD."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.crash.msd import AdditionalData, Crash, Msd, Tsd
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.geometry import Point
from ecall_gateway.formats.cap.reconcile import given_by_msd, reconcile

HERE, NEAR, FAR = Point(45, 25), Point(45.0005, 25), Point(45.01, 25)
NOON = datetime(2026, 3, 14, 12, tzinfo=UTC)
SHARED = {
    "vin": "V1", "vehicle_class": "M1", "propulsion": ("electric",), "automatic": False, "occupants": 0,
    "position_trusted": True, "heading_deg": 0, "position": HERE, "trail": (NEAR,),
}  # fmt: skip
MSD = Msd(time=NOON, additional_data=AdditionalData("8.1", "", Crash("x")), **SHARED)


def reconciled(cap, msd=None, tsd=None):
    findings = Findings()
    return reconcile(cap, msd, tsd, findings), [(f.code, f.field, f.message) for f in findings]


def test_the_msd_fills_every_gap_and_is_named_as_the_source():
    facts, findings = reconciled(Facts(), MSD)
    assert (facts, findings) == (Facts(**SHARED, occurred_at=NOON, crash=Crash("x"), msd=MSD), [])
    assert set(given_by_msd(Facts(), facts)) == {*SHARED, "occurred_at", "crash"} - {"trail"}
    assert given_by_msd(facts, facts) == given_by_msd(Facts(), replace(facts, msd=None)) == ()
    assert given_by_msd(Facts(), Facts(msd=Msd())) == ()


def test_the_tsd_fills_what_is_left():
    tsd = Tsd(uid="U", sid="S", vin="V2", callback_number="1", vehicle_number="2")
    assert reconciled(Facts(sid="own"), None, tsd)[0] == Facts(
        "U", "own", "V2", callback_number="1", vehicle_number="2", tsd=tsd
    )
    facts = reconciled(Facts(), MSD, tsd)[0]
    assert (facts.vin, facts.sid, facts.tsd) == ("V1", "S", tsd)


def test_cap_wins_but_fuels_add_up_and_each_disagreement_is_a_finding():
    cap = Facts(
        occupants=3,
        propulsion=("gasoline", "lpg"),
        position=NEAR,
        trail=(FAR,),
        occurred_at=NOON.replace(hour=1),
    )
    facts, findings = reconciled(cap, replace(MSD, vin=None))
    assert (facts.occupants, facts.position, facts.trail, facts.occurred_at.hour) == (3, NEAR, (FAR,), 1)
    assert (facts.propulsion, facts.position_trusted) == (("gasoline", "lpg", "electric"), True)
    assert findings == [
        ("msd_mismatch", "VEH_PROP_STORAGE", "CAP says gasoline, lpg; the MSD says electric."),
        ("msd_mismatch", "VEH_PASS_NUM", "CAP says 3; the MSD says 0."),
    ]


@pytest.mark.parametrize(("position", "trusted"), [(None, False), (HERE, True)])
def test_the_msds_doubt_goes_with_its_position(position, trusted):
    facts, _ = reconciled(
        Facts(position=position, position_trusted=True), replace(MSD, position_trusted=False)
    )
    assert facts.position_trusted is trusted


def test_a_disputed_position_takes_nothing_of_the_msds_fix():
    facts, findings = reconciled(Facts(position=FAR), MSD)
    assert (facts.position, facts.position_trusted, facts.heading_deg, facts.trail) == (FAR, None, None, ())
    message = "CAP says 45.010000, 25.000000; the MSD says 45.000000, 25.000000, 1111 m away."
    assert findings == [("position_mismatch", "circle", message)]
    assert reconciled(Facts(position=FAR), Msd(position=HERE))[0].position == FAR
    assert reconciled(Facts(position=FAR), Msd())[1] == []
