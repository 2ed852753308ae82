"""Whether two sets of facts are about one vehicle: what tells them apart, and what they share."""

import re
from typing import NamedTuple

from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.geometry import within
from ecall_gateway.domain.sentence import Sentence

SAME_PLACE_M = 1000

_VIN_LENGTH, _UID_LENGTH = 17, 27
# Real VINs hold zeros too. Only these are filling: a blank maker, description or serial number.
_FILLING = re.compile(r"^0{3,}|(?<=^...)0{6,}|0{6,}$")
_UNKNOWN = "?"


class Agreement(NamedTuple):
    """How much two sets of facts have in common. The greater of two is the closer match."""

    # This counts how many of the VIN, SID, number and UID are equal. Each names one vehicle.
    proofs: int
    # This counts what two crashes can share by chance, and so it only breaks a tie.
    hints: int


def _pattern(code: str) -> str:
    """A VIN, or a UID, which is a VIN and a time, with its unknown characters marked."""
    if len(code) not in (_VIN_LENGTH, _UID_LENGTH):
        return code
    return _FILLING.sub(lambda zeros: _UNKNOWN * len(zeros[0]), code[:_VIN_LENGTH]) + code[_VIN_LENGTH:]


def codes_differ(a: str | None, b: str | None) -> bool:
    """Whether two VINs, or two UIDs, differ. An unknown part matches anything."""
    if not a or not b or a == b:
        return False
    return len(a) != len(b) or any(
        x != y and _UNKNOWN not in (x, y) for x, y in zip(_pattern(a), _pattern(b), strict=False)
    )


def says_less(new: str, old: str) -> bool:
    """Whether a VIN or UID is the old one with more of it unknown."""
    return not codes_differ(new, old) and _pattern(new).count(_UNKNOWN) > _pattern(old).count(_UNKNOWN)


def _is_full(code: str | None, length: int) -> bool:
    return code is not None and len(code) == length and _UNKNOWN not in _pattern(code)


def same_vin(a: Facts, b: Facts) -> bool:
    return a.vin == b.vin and _is_full(a.vin, _VIN_LENGTH)


def _best_vin(facts: Facts) -> str | None:
    within_uid = facts.uid[:_VIN_LENGTH] if facts.uid and len(facts.uid) == _UID_LENGTH else None
    return facts.vin if _is_full(facts.vin, _VIN_LENGTH) else within_uid or facts.vin


def _sid(facts: Facts) -> str | None:
    """A filler such as UNKNOWN or 0000000 names no crash."""
    return facts.sid if facts.sid and re.search(r"[1-9]|[A-Z]0000$", facts.sid) else None


def same_sid(a: Facts, b: Facts) -> bool:
    return _equal(_sid(a), _sid(b))


def sids_differ(a: Facts, b: Facts) -> bool:
    return _differ(_sid(a), _sid(b))


def numbers_differ(a: Facts, b: Facts) -> bool:
    return _differ(a.vehicle_number, b.vehicle_number)


def _differ(a: str | None, b: str | None) -> bool:
    return bool(a and b and a != b)


def _equal(a: object, b: object) -> bool:
    return a is not None and a == b


def contradiction(a: Facts, b: Facts) -> str | None:
    """Why they are two vehicles, if they are."""
    if same_vin(a, b):
        return None
    # Equal UIDs are left out: some providers put something else than the VIN there.
    if codes_differ(a.vin, b.vin) or (not _equal(a.uid, b.uid) and codes_differ(_best_vin(a), _best_vin(b))):
        return Sentence("the VINs differ")
    if sids_differ(a, b):
        return Sentence("the SIDs differ")
    if numbers_differ(a, b) and not same_sid(a, b):
        return Sentence("the vehicles' numbers differ")
    return None


def agreement(a: Facts, b: Facts) -> Agreement:
    proofs = (
        _equal(_best_vin(a), _best_vin(b)) and _is_full(_best_vin(a), _VIN_LENGTH),
        same_sid(a, b),
        _equal(a.vehicle_number, b.vehicle_number),
        # A UID counts only with its whole VIN, since two crashes in one second would otherwise share it.
        _equal(a.uid, b.uid) and _is_full(a.uid, _UID_LENGTH),
    )
    hints = (bool(a.uid and b.uid) and not codes_differ(a.uid, b.uid), _equal(a.msd, b.msd), same_place(a, b))
    return Agreement(sum(proofs), sum(hints))


def names_vehicle(facts: Facts) -> bool:
    return agreement(facts, facts).proofs > 0


def apart(a: Facts, b: Facts, metres: float = SAME_PLACE_M) -> bool:
    return bool(a.position and b.position and not within(a.position, b.position, metres))


def same_place(a: Facts, b: Facts) -> bool:
    return bool(a.position and b.position and within(a.position, b.position, SAME_PLACE_M))
