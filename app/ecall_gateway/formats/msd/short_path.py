"""The ordinary MSD, read several times quicker than asn1tools reads it, and to the same result.

It is of version 2 or 3, whole, and has no extension. All others are left to asn1tools.
"""

from typing import Any

_CLASSES = (
    *("m1", "m2", "m3", "n1", "n2", "n3", "l1e", "l2e", "l3e", "l4e", "l5e", "l6e", "l7e"),
    *("o", "r", "s", "t", "g", "sa", "sb", "sc", "sd", "other"),
)
# For each version, these are the number of its vehicle classes and the bits that one takes.
_CLASS_FIELD = {2: (13, 4), 3: (23, 5)}
_VIN_CHARACTERS = "0123456789ABCDEFGHJKLMNPRSTUVWXYZ"
_FUELS = ("gasoline", "diesel", "cng", "lpg", "electric", "hydrogen", "other")
_STEPS = ("recentVehicleLocationN1", "recentVehicleLocationN2")


class _NotOrdinary(Exception):
    pass


def decode(version: int, body: bytes) -> dict[str, Any] | None:
    try:
        return _message(version, body) if version in _CLASS_FIELD else None
    except _NotOrdinary:
        return None


def _message(version: int, body: bytes) -> dict[str, Any]:
    bits, left = int.from_bytes(body), 8 * len(body)

    def take(width: int, below: int | None = None) -> int:
        """An extension's bit is taken with `below=1`, since it must not be set."""
        nonlocal left
        left -= width
        if left < 0:
            raise _NotOrdinary
        value = (bits >> left) & ((1 << width) - 1)
        if below is not None and value >= below:
            raise _NotOrdinary
        return value

    has_additional_data = take(2, below=2)
    take(1, below=1)
    has_steps = (take(1), take(1)) if version == 2 else (1, 1)
    has_occupants, identifier, flags = take(1), take(8), take(3)
    classes, width = _CLASS_FIELD[version]
    control = {
        "automaticActivation": bool(flags & 4),
        "testCall": bool(flags & 2),
        "positionCanBeTrusted": bool(flags & 1),
        "vehicleType": _CLASSES[take(1 + width, below=classes)],
    }
    vin = "".join([_VIN_CHARACTERS[take(6, below=len(_VIN_CHARACTERS))] for _ in range(17)])
    given = take(8, below=128)
    core: dict[str, Any] = {
        "messageIdentifier": identifier,
        "control": control,
        "vehicleIdentificationNumber": {
            "isowmi": vin[:3],
            "isovds": vin[3:9],
            "isovisModelyear": vin[9],
            "isovisSeqPlant": vin[10:],
        },
        "vehiclePropulsionStorageType": {
            fuel: bool(given & (64 >> at) and take(1)) for at, fuel in enumerate(_FUELS)
        },
        "timestamp": take(32),
        "vehicleLocation": {"positionLatitude": take(32) - 2**31, "positionLongitude": take(32) - 2**31},
        "vehicleDirection": take(8),
    }
    for name, is_given in zip(_STEPS, has_steps, strict=True):
        if is_given:
            core[name] = {"latitudeDelta": take(10) - 512, "longitudeDelta": take(10) - 512}
    if has_occupants:
        core["numberOfOccupants"] = take(8)
    message: dict[str, Any] = {"msdStructure": core}
    if has_additional_data:
        more = message["optionalAdditionalData"] = {}
        for name in ("oid", "data"):
            length = take(8, below=128)
            more[name] = take(8 * length).to_bytes(length)
    return message
