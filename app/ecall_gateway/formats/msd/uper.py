"""The MSD in unaligned PER, as a vehicle sends it."""

from typing import Any

from ecall_gateway.domain.crash.msd import PROPULSION, VEHICLE_CLASSES, Msd
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.geometry import Point
from ecall_gateway.formats import vehicle
from ecall_gateway.formats.msd import additional, asn1, framing, units
from ecall_gateway.formats.parsing import values

VERSIONS = framing.VERSIONS

# The standard allows 140 bytes; the bound only keeps padding from costing time.
_MAX_BYTES = 1024
_CLASSES = {name.lower(): name for name in VEHICLE_CLASSES}
_VIN_PARTS = {"isowmi": (0, 3), "isovds": (3, 9), "isovisModelyear": (9, 10), "isovisSeqPlant": (10, 17)}


def decode(data: bytes, findings: Findings) -> Msd:
    return _msd(framing.find(data[:_MAX_BYTES]), findings)


def decode_body(version: int, body: bytes, findings: Findings) -> Msd:
    return _msd(framing.read_body(version, body), findings)


def _msd(reading: framing.Reading, findings: Findings) -> Msd:
    version, message = reading.version, reading.message
    if reading.offset:
        findings.add(Code.MSD_DAMAGED, "MSD", "{} byte(s) before it were passed over.", reading.offset)
    if reading.is_cut:
        findings.add(Code.MSD_DAMAGED, "MSD", "It is cut off after its position; what was whole was read.")
    elif reading.lost_additional_data:
        findings.add(
            Code.MSD_ADDITIONAL_DATA, additional.FIELD, "It is broken; the rest of the MSD was read."
        )
    core, extra = message["msdStructure"], message.get("optionalAdditionalData")
    control, storage = core["control"], core["vehiclePropulsionStorageType"]
    position, trail = units.positions(
        _pair(core["vehicleLocation"]),
        _pair(core.get("recentVehicleLocationN1")),
        _pair(core.get("recentVehicleLocationN2")),
        findings,
    )
    return Msd(
        version=version,
        message_id=core["messageIdentifier"],
        test=control["testCall"],
        time=units.time(core["timestamp"]),
        vin=vehicle.vin("".join(core["vehicleIdentificationNumber"].values()), "MSD.VIN", findings),
        vehicle_class=_CLASSES.get(control["vehicleType"]),
        propulsion=tuple(fuel for fuel in PROPULSION if storage.get(fuel)),
        automatic=control["automaticActivation"],
        occupants=vehicle.occupants(str(core.get("numberOfOccupants", vehicle.UNKNOWN))),
        position=position,
        position_trusted=control["positionCanBeTrusted"],
        heading_deg=values.read(
            vehicle.heading,
            str(core.get("vehicleDirection", vehicle.UNKNOWN)),
            "MSD.vehicleDirection",
            findings,
        ),
        trail=trail,
        additional_data=extra and additional.read(additional.oid_text(extra["oid"]), extra["data"], findings),
    )


def _pair(members: dict[str, int] | None) -> units.Pair | None:
    if members is None:
        return None
    lat, lon = members.values()
    return lat, lon


def encode(msd: Msd) -> bytes:
    """Encodes an MSD for a sample event. Raises ValueError for a value that the version cannot carry."""
    version, vin = msd.version or 3, msd.vin or "0" * 17
    lat, lon = _mas(msd.position) if msd.position else (units.NO_COORDINATE, units.NO_COORDINATE)
    core: dict[str, Any] = {
        "messageIdentifier": msd.message_id or 0,
        "control": {
            "automaticActivation": bool(msd.automatic),
            "testCall": bool(msd.test),
            "positionCanBeTrusted": bool(msd.position_trusted),
            "vehicleType": (msd.vehicle_class or "M1").lower(),
        },
        "vehicleIdentificationNumber": {name: vin[start:end] for name, (start, end) in _VIN_PARTS.items()},
        "vehiclePropulsionStorageType": dict.fromkeys(msd.propulsion, True),
        "timestamp": int(msd.time.timestamp()) if msd.time else 0,
        "vehicleLocation": {"positionLatitude": lat, "positionLongitude": lon},
        "vehicleDirection": vehicle.UNKNOWN if msd.heading_deg is None else msd.heading_deg // 2,
    }
    if msd.occupants is not None:
        core["numberOfOccupants"] = msd.occupants
    steps = [_mas(point) for point in msd.trail]
    while version == 3 and len(steps) < 2:
        steps.append(steps[-1] if steps else (lat, lon))
    for number, (to_lat, to_lon) in enumerate(steps, 1):
        north, east = (round(offset / units.MAS_PER_DELTA) for offset in (to_lat - lat, to_lon - lon))
        core[f"recentVehicleLocationN{number}"] = {"latitudeDelta": north, "longitudeDelta": east}
        lat, lon = lat + north * units.MAS_PER_DELTA, lon + east * units.MAS_PER_DELTA
    message: dict[str, Any] = {"msdStructure": core}
    if extra := msd.additional_data:
        oid, data = additional.oid_bytes(extra.oid), bytes.fromhex(extra.data)
        message["optionalAdditionalData"] = {"oid": oid, "data": data}
    try:
        # Without the check, a value out of range would silently corrupt its neighbour.
        body: bytes = asn1.codec().encode(f"MessageV{version}", message, check_constraints=True)
    except Exception as error:
        raise ValueError(str(error)) from None
    length = len(body).to_bytes() if len(body) < 0x80 else (0x8000 | len(body)).to_bytes(2)
    return bytes([version]) + (length if version > 1 else b"") + body


def _mas(point: Point) -> units.Pair:
    return round(point.lat * units.MAS_PER_DEGREE), round(point.lon * units.MAS_PER_DEGREE)
