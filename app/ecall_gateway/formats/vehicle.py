"""Vehicle values that CAP parameters, the MSD and the TSD have in common."""

import re

from ecall_gateway.domain import phone
from ecall_gateway.domain.crash.msd import PROPULSION, VEHICLE_CLASSES
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.text import clip, quote
from ecall_gateway.formats.parsing import values
from ecall_gateway.formats.parsing.values import BadValue

UNKNOWN = 255

VIN = re.compile(r"[A-HJ-NPR-Z0-9]{17}")
_VIN_LIKE = re.compile(r"(?=.*[0-9])[A-Z0-9]{5,32}")
_UID = re.compile(r"[A-Z0-9]{17}[0-9]{10}")
_SID = re.compile(r"[A-Z0-9]{3}[0-9]{4}")
_SEPARATORS = re.compile(r"[\s-]")
_CLASSES = {name.lower(): name for name in VEHICLE_CLASSES}
_CLASS_ENDING = re.compile(r"(?:^|class|category|vehicles|[-\s_:])(l[1-7]e|[mn][1-3]|s[a-d]|[orstg])$")
_FUELS = {
    "gasoline": ("gasolinetankpresent", "gasolinetank", "petrol"),
    "diesel": ("dieseltankpresent", "dieseltank"),
    "cng": ("compressednaturalgas",),
    "lpg": ("liquidpropanegas",),
    "electric": ("electricenergystorage",),
    "hydrogen": ("hydrogenstorage",),
    "other": ("otherstorage", "otherpropulsionstorage"),
}
FUEL_NAMES = {spelling: fuel for fuel, spellings in _FUELS.items() for spelling in (fuel, *spellings)}


def vin(text: str | None, field: str, findings: Findings) -> str | None:
    if not text:
        return None
    value = _SEPARATORS.sub("", text).upper()
    # One repeated character, zeros above all, is a filler and identifies no vehicle.
    is_filler = len(set(value)) <= 1
    if is_filler:
        findings.add(Code.VIN_FORM, field, "{} is a filler, not a VIN.", quote(text))
    elif not VIN.fullmatch(value):
        findings.add(Code.VIN_FORM, field, "{} is not 17 letters and digits without I, O or Q.", quote(text))
    return value if not is_filler and (VIN.fullmatch(value) or _VIN_LIKE.fullmatch(value)) else None


def uid(text: str | None, field: str, findings: Findings) -> str | None:
    value = (text or "").upper()
    if value and not _UID.fullmatch(value):
        findings.add(Code.UID_FORM, field, "{} is not a 17-character VIN and a 10-digit time.", quote(value))
    # A filler such as UNKNOWN would join unrelated crashes.
    return clip(value, 64) if set(value) & set("123456789") else None


def sid(text: str | None, field: str, findings: Findings) -> str | None:
    value = _SEPARATORS.sub("", text or "").upper()
    if value and not _SID.fullmatch(value):
        findings.add(Code.SID_FORM, field, "{} is not a 3-character code and 4 digits.", quote(value))
    return clip(value, 32) or None


def number(text: str | None, region: str, field: str, findings: Findings) -> str | None:
    if not text:
        return None
    value = phone.normalise(text, region)
    if value is None:
        findings.add(Code.NUMBER_FORM, field, "{} is not a telephone number.", quote(text))
    elif not value.startswith("+"):
        findings.add(Code.NUMBER_FORM, field, "{} has no country code.", quote(text))
    phone.check_length(value, field, findings)
    return value


def vehicle_class(text: str) -> str | None:
    """The class that ends a name such as passengerVehicleClassM1."""
    text = text.lower()
    if text.endswith("othervehiclecategory"):
        return "other"
    found = _CLASS_ENDING.search(text[-16:])
    return _CLASSES[found[1]] if found else None


def propulsion(text: str | None, field: str, findings: Findings) -> tuple[str, ...]:
    fuels = set()
    for part in re.split(r"[-–,;|/+]", (text or "").lower()):
        for word in [joined] if (joined := re.sub(r"[\s_]", "", part)) in FUEL_NAMES else part.split():
            if word in FUEL_NAMES:
                fuels.add(FUEL_NAMES[word])
            else:
                findings.add(Code.VALUE_NOT_IN_LIST, field, "{} is no known kind of storage.", quote(word))
    return tuple(fuel for fuel in PROPULSION if fuel in fuels)


def heading(text: str) -> int | None:
    """Degrees, from the MSD's steps of two."""
    steps = values.integer(text)
    if steps == UNKNOWN:
        return None
    if not 0 <= steps < 180:
        raise BadValue("is not a direction in 2° steps (0 to 179, or 255 for unknown)")
    return steps * 2


def occupants(text: str) -> int | None:
    count = values.integer(text)
    if not 0 <= count <= UNKNOWN:
        raise BadValue("is not a number of occupants (0 to 254, or 255 for unknown)")
    return None if count == UNKNOWN else count


def activation(text: str) -> bool:
    word = text.lower()
    return word != "manual" and (word in ("automatic", "auto") or values.boolean(text))
