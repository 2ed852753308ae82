"""CAP values come first; the MSD and TSD fill their gaps, and a disagreement is a finding."""

from dataclasses import replace
from typing import Any

from ecall_gateway.domain.crash.event import POSITION_TOLERANCE_M, Facts, is_known
from ecall_gateway.domain.crash.msd import Msd, Tsd, all_fuels
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.geometry import course, within
from ecall_gateway.domain.sentence import Sentence

_SHARED_WITH_MSD = {
    "vin": "VIN",
    "vehicle_class": "headline",
    "propulsion": "VEH_PROP_STORAGE",
    "automatic": "VEH_ACTIVATION",
    "occupants": "VEH_PASS_NUM",
    "position_trusted": "VEH_TRUST_POS",
    "heading_deg": "VEH_DIRECTION",
}
_SHARED_WITH_TSD = ("uid", "sid", "vin", "callback_number", "vehicle_number")


def reconcile(cap: Facts, msd: Msd | None, tsd: Tsd | None, findings: Findings) -> Facts:
    filled: dict[str, Any] = {"msd": msd, "tsd": tsd}
    if tsd:
        filled |= {name: getattr(tsd, name) for name in _SHARED_WITH_TSD if getattr(cap, name) is None}
    if msd:
        filled |= _from_msd(cap, msd, findings)
    return replace(cap, **filled)


def given_by_msd(cap: Facts, reconciled: Facts) -> tuple[str, ...]:
    names = (*_SHARED_WITH_MSD, "position", "occurred_at", "crash") if reconciled.msd else ()
    return tuple(n for n in names if is_known(getattr(reconciled, n)) and not is_known(getattr(cap, n)))


def _from_msd(cap: Facts, msd: Msd, findings: Findings) -> dict[str, Any]:
    filled: dict[str, Any] = {
        "position": cap.position or msd.position,
        "trail": cap.trail or msd.trail,
        "occurred_at": cap.occurred_at or msd.time,
        "crash": msd.additional_data.crash if msd.additional_data else None,
    }
    for name, field in _SHARED_WITH_MSD.items():
        ours, theirs = getattr(cap, name), getattr(msd, name)
        if not is_known(theirs):
            continue
        if not is_known(ours):
            filled[name] = theirs
        elif ours != theirs:
            findings.add(
                Code.MSD_MISMATCH, field, "CAP says {}; the MSD says {}.", _shown(ours), _shown(theirs)
            )
    filled["propulsion"] = all_fuels(cap.propulsion, msd.propulsion)
    if not cap.position and msd.position_trusted is False:
        filled["position_trusted"] = False  # The position is the MSD's, and so is the doubt.
    if cap.position and msd.position and not within(cap.position, msd.position, POSITION_TOLERANCE_M):
        metres = course(cap.position, msd.position)[0]
        message = Sentence(
            "CAP says {}; the MSD says {}, {} m away.", cap.position, msd.position, f"{metres:.0f}"
        )
        findings.add(Code.POSITION_MISMATCH, "circle", message)
        # The MSD's trust, heading and trail describe its own position, not this one.
        for name in ("position_trusted", "heading_deg", "trail"):
            filled.pop(name, None)
    return filled


def _shown(value: object) -> str:
    return ", ".join(value) if isinstance(value, tuple) else str(value)
