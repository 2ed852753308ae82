"""An event to schema-valid CAP 1.2 in the Romanian profile."""

import base64
from collections.abc import Sequence
from datetime import datetime

from lxml import etree

from ecall_gateway.domain.crash.event import FACTS, Facts
from ecall_gateway.domain.crash.extra import CAP, PARAMETER, TSD
from ecall_gateway.domain.crash.msd import VEHICLE_CLASSES
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map.places import Place, Road
from ecall_gateway.formats.cap import forms, profile
from ecall_gateway.formats.cap.extra import TSD_PREFIX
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
# CAP allows no other words here.
_WORDS = {
    "category": (
        *("Transport", "Geo", "Met", "Safety", "Security", "Rescue", "Fire", "Health", "Env", "Infra"),
        *("CBRNE", "Other"),
    ),
    "urgency": ("Immediate", "Expected", "Future", "Past", "Unknown"),
    "certainty": ("Observed", "Likely", "Possible", "Unlikely", "Unknown"),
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
    _add(alert, identifier=identifier, sender=sender, sent=forms.time(sent), status=status, msgType=msg_type)
    said = {each.name: each.value for each in facts.extra if each.source == CAP}
    note = " ".join(filter(None, (note, said.pop("note", None)))) or None
    _add(
        alert, source=facts.operator or "", scope="Private", addresses=addresses, code=profile.CODE, note=note
    )
    _add(alert, references=" ".join(f"{sender},{name},{forms.time(at)}" for name, at in references) or None)
    incident = facts.incident or "Transport accident"
    info = _child(alert, "info")
    _add(
        info,
        language="en-US",
        category=_word(facts, "category"),
        event=incident,
        urgency=_word(facts, "urgency"),
    )
    _add(info, severity=facts.severity or "Unknown", certainty=_word(facts, "certainty"))
    _add(info, effective=forms.time(facts.occurred_at) if facts.occurred_at else None)
    _add(info, headline=f"{incident}-eCall-{_VEHICLE_TYPES.get(facts.vehicle_class or '', '')}")
    _add(info, description=facts.description, instruction=said.pop("instruction", None))
    forwarded = {TSD_PREFIX + each.name: each.value for each in facts.extra if each.source == TSD and not tsd}
    # The other elements have rules of their own, which a provider's text may break.
    for name, value in (*_parameters(facts, test).items(), *said.items(), *forwarded.items()):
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


def _word(facts: Facts, name: str) -> str:
    """The provider's word for the element if CAP allows it, and otherwise the profile's usual word."""
    given = (getattr(facts, name) or "").lower()
    return next((word for word in _WORDS[name] if word.lower() == given), _WORDS[name][0])


def _describe_area(area: xml.Element, facts: Facts, place: Place | None) -> None:
    """Most systems show areaDesc alone, so what a map adds goes there too."""
    words = (
        place.in_words()
        if place and (place.road or place.other_roads or place.commune or place.country)
        else None
    )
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
    additional = facts.msd.additional_data if facts.msd else None
    declared = {
        f.parameter: forms.written(f, getattr(facts, name)) for name, f in FACTS.items() if f.parameter
    }
    return {
        **dict.fromkeys(profile.PARAMETERS, ""),
        **{name: text for name, text in declared.items() if text},
        # The specification's real example says TRUE.
        "VEH_CALL_TYPE": str(not test).upper(),
        **{f"REC_LOC_N{number}": _pair(point) for number, point in enumerate(facts.trail[:2], 1)},
        "OPT_DATA": additional.data if additional else "",
        "ECALL_ID": str(facts.msd.version) if facts.msd and facts.msd.version is not None else "",
        **{each.name: each.value for each in facts.extra if each.source == PARAMETER},
    }


def _child(parent: xml.Element, name: str) -> xml.Element:
    return etree.SubElement(parent, f"{{{NAMESPACE}}}{name}")


def _add(parent: xml.Element, **texts: str | None) -> None:
    for name, text in texts.items():
        if text is not None:
            _child(parent, name).text = text


def _decimal(value: float) -> str:
    return f"{value:.8f}".rstrip("0").rstrip(".")


def _pair(point: Point) -> str:
    return f"{_decimal(point.lat)},{_decimal(point.lon)}"
