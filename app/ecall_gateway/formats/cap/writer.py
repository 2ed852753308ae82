"""An event to schema-valid CAP 1.2 in the Romanian profile."""

import base64
from collections.abc import Sequence
from datetime import UTC, datetime

from lxml import etree

from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.crash.msd import VEHICLE_CLASSES
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map.places import Place, Road
from ecall_gateway.formats import vehicle
from ecall_gateway.formats.cap import profile
from ecall_gateway.formats.parsing import xml

NAMESPACE = "urn:oasis:names:tc:emergency:cap:1.2"

_VEHICLE_TYPES = dict(
    zip(
        VEHICLE_CLASSES,
        (
            *("passengerVehicleClassM1", "busesAndCoachesClassM2", "busesAndCoachesClassM3"),
            *("lightCommercialVehiclesClassN1", "heavyDutyVehiclesClassN2", "heavyDutyVehiclesClassN3"),
            *(f"motorcyclesClassL{number}e" for number in range(1, 8)),
            *("trailersCategoryO", "agriVehiclesCategoryR", "agriVehiclesCategoryS", "agriVehiclesCategoryT"),
            *("offRoadVehiclesCategoryG", "specialPurposeMotorCaravanCategorySA"),
            *("specialPurposeArmouredVehicleCategorySB", "specialPurposeAmbulanceCategorySC"),
            *("specialPurposeHearseCategorySD", "otherVehicleCategory"),
        ),
        strict=True,
    )
)
_STORAGE = {
    "gasoline": "gasolineTank",
    "diesel": "dieselTank",
    "cng": "compressedNaturalGas",
    "lpg": "liquidPropaneGas",
    "electric": "electricEnergyStorage",
    "hydrogen": "hydrogenStorage",
    "other": "otherStorage",
}


def write_alert(
    facts: Facts,
    *,
    identifier: str,
    sender: str,
    sent: datetime,
    msg_type: str = "Alert",
    test: bool = False,
    addresses: str = "PSAP",
    note: str | None = None,
    msd: bytes | None = None,
    tsd: bytes | None = None,
    references: Sequence[tuple[str, datetime]] = (),
    place: Place | None = None,
) -> bytes:
    """`references` are the identifiers and times of this sender's earlier alerts."""
    alert = etree.Element(f"{{{NAMESPACE}}}alert", nsmap={None: NAMESPACE})
    status = "Test" if test else "Actual"
    _add(alert, identifier=identifier, sender=sender, sent=_time(sent), status=status, msgType=msg_type)
    _add(
        alert, source=facts.operator or "", scope="Private", addresses=addresses, code=profile.CODE, note=note
    )
    _add(alert, references=" ".join(f"{sender},{name},{_time(at)}" for name, at in references) or None)
    incident = facts.incident or "Transport accident"
    info = _child(alert, "info")
    _add(info, language="en-US", category="Transport", event=incident, urgency="Immediate")
    _add(info, severity=facts.severity or "Unknown", certainty="Observed")
    _add(info, effective=_time(facts.occurred_at) if facts.occurred_at else None)
    _add(info, headline=f"{incident}-eCall-{_VEHICLE_TYPES.get(facts.vehicle_class or '', '')}")
    _add(info, description=facts.description)
    for name, value in _parameters(facts, test).items():
        _add(_child(info, "parameter"), valueName=name, value=value)
    for kind, mime_type, content in (
        ("MSD", "application/EmergencyCallData.eCall.MSD", msd),
        ("TSD", "text/xml", tsd),
    ):
        if content:
            encoded = base64.b64encode(content).decode()
            _add(
                _child(info, "resource"),
                resourceDesc=f"eCall {kind} message",
                mimeType=mime_type,
                derefUri=encoded,
            )
    _describe_area(_child(info, "area"), facts, place)
    return xml.serialise(alert, pretty=True)


def _describe_area(area: xml.Element, facts: Facts, place: Place | None) -> None:
    """Most systems show areaDesc alone, so what a map adds goes there too."""
    words = place.in_words() if place and (place.road or place.other_roads or place.commune) else None
    circle = f"{_pair(facts.position)} {_decimal((facts.radius_m or 0) / 1000)}" if facts.position else None
    _add(area, areaDesc=" | ".join(filter(None, (words, facts.area))), circle=circle)
    if place and words:
        road = place.road or Road(None, None)
        codes = {
            "ROAD": road.label,
            "KM": road.km,
            "TOWARDS": road.towards,
            "COMMUNE": place.commune,
            "COUNTY": place.county,
        }
        for name, value in codes.items():
            if value not in (None, ""):
                _add(_child(area, "geocode"), valueName=name, value=str(value))


def _parameters(facts: Facts, test: bool) -> dict[str, str]:
    extra = facts.msd.additional_data if facts.msd else None
    values = {
        "VIN": facts.vin,
        "VEH_PASS_NUM": vehicle.UNKNOWN if facts.occupants is None else facts.occupants,
        "VEH_ACTIVATION": _boolean(facts.automatic),
        "VEH_DIRECTION": vehicle.UNKNOWN if facts.heading_deg is None else facts.heading_deg // 2,
        "VEH_TRUST_POS": _boolean(facts.position_trusted),
        "VEH_PROP_STORAGE": "-".join(_STORAGE[fuel] for fuel in facts.propulsion),
        # The specification's real example says TRUE.
        "VEH_CALL_TYPE": _boolean(not test),
        **{f"REC_LOC_N{number}": _pair(point) for number, point in enumerate(facts.trail, 1)},
        "OPT_DATA": extra.data if extra else None,
        "TPS_ECALL_UID": facts.uid,
        "TPS_ECALL_SID": facts.sid,
        "ECALL_ID": facts.msd.version if facts.msd else None,
        "TPSP_CALLBACK_NUM": facts.callback_number,
        "VEH_PHONE_NUM": facts.vehicle_number,
    }
    return {name: "" if values.get(name) is None else str(values[name]) for name in profile.PARAMETERS}


def _child(parent: xml.Element, name: str) -> xml.Element:
    return etree.SubElement(parent, f"{{{NAMESPACE}}}{name}")


def _add(parent: xml.Element, **texts: str | None) -> None:
    for name, text in texts.items():
        if text is not None:
            _child(parent, name).text = text


def _time(moment: datetime) -> str:
    # CAP allows neither Z nor fractions, and writes UTC as -00:00.
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S-00:00")


def _decimal(value: float) -> str:
    return f"{value:.8f}".rstrip("0").rstrip(".")


def _pair(point: Point) -> str:
    return f"{_decimal(point.lat)},{_decimal(point.lon)}"


def _boolean(value: bool | None) -> str | None:
    return None if value is None else str(value).upper()
