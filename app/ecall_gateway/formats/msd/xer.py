"""The MSD as XML, read by local names. asn1tools' XER decoder takes the text "true" for false."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import TypeVar

from ecall_gateway.domain.crash.msd import PROPULSION, AdditionalData, Msd
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.formats import vehicle
from ecall_gateway.formats.msd import additional, units, uper
from ecall_gateway.formats.parsing import payload, values, xml
from ecall_gateway.formats.parsing.values import BadValue

T = TypeVar("T")

_CORE = ("vehiclelocation", "positionlatitude", "vehicleidentificationnumber", "automaticactivation")
_VIN_PARTS = ("isowmi", "isovds", "isovismodelyear", "isovisseqplant")


def holds_msd(root: xml.Element) -> bool:
    return xml.find(root, *_CORE) is not None


def decode(root: xml.Element, findings: Findings) -> Msd:
    def read(reader: Callable[[str], T], *names: str) -> T | None:
        element = xml.find(root, *map(str.lower, names))
        return values.read(reader, _value(element), f"MSD.{names[0]}", findings)

    def pair(member: str, *halves: str) -> units.Pair | None:
        element = xml.find(root, member.lower())
        if element is None:
            return None
        lat, lon = (
            values.read(values.integer, xml.text(xml.find(element, half)), f"MSD.{member}", findings)
            for half in halves
        )
        return None if lat is None or lon is None else (lat, lon)

    marker = xml.find(root, "msdversion")
    marker = xml.child(root, "id", "version") if marker is None else marker
    version = values.read(_byte, xml.text(marker), "MSD.msdVersion", findings)
    if not holds_msd(root):
        body = payload.from_hex(xml.text(xml.find(root, "msd")))
        if body and version in uper.VERSIONS:
            return uper.decode_body(version, body, findings)
        raise Unreadable("The XML holds none of an MSD's members.")

    location = pair("vehicleLocation", "positionlatitude", "positionlongitude")
    if location is None:
        findings.add(Code.MISSING_FIELD, "MSD.vehicleLocation", "The MSD has no readable position.")
    position, trail = units.positions(
        location,
        pair("recentVehicleLocationN1", "latitudedelta", "longitudedelta"),
        pair("recentVehicleLocationN2", "latitudedelta", "longitudedelta"),
        findings,
    )
    vin = "".join(xml.text(xml.find(root, part)) for part in _VIN_PARTS)
    vin = vin or xml.text(xml.find(root, "vehicleidentificationnumber", "vin"))
    return Msd(
        version=version,
        message_id=read(_byte, "messageIdentifier"),
        test=read(values.boolean, "testCall"),
        time=read(_time, "timestamp"),
        vin=vehicle.vin(vin, "MSD.VIN", findings),
        vehicle_class=read(_vehicle_class, "vehicleType"),
        propulsion=_propulsion(xml.find(root, "vehiclepropulsionstoragetype"), findings),
        automatic=read(values.boolean, "automaticActivation"),
        occupants=read(vehicle.occupants, "numberOfOccupants", "numberOfPassengers"),
        position=position,
        position_trusted=read(values.boolean, "positionCanBeTrusted"),
        heading_deg=read(vehicle.heading, "vehicleDirection"),
        trail=trail,
        additional_data=_additional(xml.find(root, "optionaladditionaldata"), findings),
    )


def _value(element: xml.Element | None) -> str:
    """Text, or the name of the empty child that XER writes for a boolean or an enumeration."""
    if element is None:
        return ""
    return xml.text(element) or (xml.name(element[0]) if len(element) else "")


def _byte(text: str) -> int:
    value = values.integer(text)
    if not 0 <= value <= 255:
        raise BadValue("is not between 0 and 255")
    return value


def _time(text: str) -> datetime | None:
    return units.time(int(text)) if re.fullmatch(r"[0-9]{1,10}", text) else values.moment(text)


def _vehicle_class(text: str) -> str:
    if found := vehicle.vehicle_class(text):
        return found
    raise BadValue("is no known vehicle type")


def _propulsion(storage: xml.Element | None, findings: Findings) -> tuple[str, ...]:
    field = "MSD.vehiclePropulsionStorageType"
    if storage is None or not len(storage):
        return vehicle.propulsion(xml.text(storage), field, findings)
    present = {
        vehicle.FUEL_NAMES[xml.name(flag)]
        for flag in storage
        if xml.name(flag) in vehicle.FUEL_NAMES and values.read(values.boolean, _value(flag), field, findings)
    }
    return tuple(fuel for fuel in PROPULSION if fuel in present)


def _additional(element: xml.Element | None, findings: Findings) -> AdditionalData | None:
    if not xml.text(element):
        return None
    oid = ".".join(re.findall(r"[0-9]+", xml.text(xml.find(element, "oid"))[:200]))
    text = xml.text(xml.find(element, "data"))
    data = payload.from_hex(text) or payload.from_base64(text)
    if data is None:
        findings.add(
            Code.MSD_ADDITIONAL_DATA, additional.FIELD, "It is not hex; the rest of the MSD was read."
        )
        return None
    return additional.read(oid, data[:1024], findings)
