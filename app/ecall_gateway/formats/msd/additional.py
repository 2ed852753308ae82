"""Optional additional data: crash sensors where the layout is public, bytes otherwise."""

from typing import Any

from ecall_gateway.domain.crash.msd import AdditionalData, Crash
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.formats.msd import asn1

FIELD = "MSD.optionalAdditionalData"

_IMPACTS = {
    "driverSide": "driver_side",
    "nonDriverSide": "non_driver_side",
    "crashFront": "front",
    "crashLeft": "left",
    "crashRight": "right",
    "crashRear": "rear",
    "crashSide": "side",
    "crashFrontOrSide": "front_or_side",
    "crashAnotherType": "other",
}


def oid_text(encoded: bytes) -> str:
    """A relative OID: every arc in base 128, the first two not merged."""
    arcs, arc = [], 0
    for byte in encoded[:64]:
        arc = arc << 7 | byte & 0x7F
        if not byte & 0x80:
            arcs.append(str(arc))
            arc = 0
    return ".".join(arcs)


def oid_bytes(text: str) -> bytes:
    encoded = bytearray()
    for arc in map(int, text.split(".")):
        shifts = range((max(arc.bit_length(), 1) - 1) // 7 * 7, -1, -7)
        encoded += bytes(arc >> shift & 0x7F | (0x80 if shift else 0) for shift in shifts)
    return bytes(encoded)


def read(oid: str, data: bytes, findings: Findings) -> AdditionalData:
    crash = None
    try:
        if oid == "8.1":
            crash = _euro_ncap(asn1.decode("EuroNcap", data))
        elif oid in ("1.4.1", "1.4.2"):
            crash = _era(asn1.decode("EraFirst" if oid == "1.4.1" else "EraSecond", data))
    except Unreadable as problem:
        findings.add(
            Code.MSD_ADDITIONAL_DATA, FIELD, "The crash data ({}) is kept as bytes. {}", oid, problem
        )
    return AdditionalData(oid, data.hex().upper(), crash)


def _euro_ncap(decoded: dict[str, Any]) -> Crash:
    impact, delta = decoded["locationOfImpact"], decoded["deltaV"]
    if delta["rangeLimit"] > 255 or max(delta["deltaVX"], delta["deltaVY"]) > 255:
        raise Unreadable("Its delta-v is out of range.")
    return Crash(
        scheme="euro_ncap",
        impact=() if impact in (None, "unknown") else (_IMPACTS.get(impact, impact),),
        rollover=decoded.get("rolloverDetected"),
        delta_v_x=delta["deltaVX"],
        delta_v_y=delta["deltaVY"],
        delta_v_limit=delta["rangeLimit"],
    )


def _era(decoded: dict[str, Any]) -> Crash:
    info, severity = decoded.get("crashInfo", {}), decoded.get("crashSeverity")
    return Crash(
        scheme="era_glonass",
        impact=tuple(_IMPACTS[name] for name, hit in info.items() if hit and name in _IMPACTS),
        rollover=info.get("crashRollover"),
        severity_asi15=None if severity is None else severity / 100,
        faults=tuple(name for name, failed in decoded.get("diagnosticResult", {}).items() if failed),
        coordinate_system=decoded.get("coordinateSystemType"),
    )
