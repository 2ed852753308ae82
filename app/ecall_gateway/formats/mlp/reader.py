"""MLP reports and answers to locations, and a control room's request."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import phonenumbers

from ecall_gateway.domain import phone
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.geometry import Box
from ecall_gateway.domain.locating.location import Location
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import clip, quote
from ecall_gateway.formats import service_area
from ecall_gateway.formats.mlp import results, shapes
from ecall_gateway.formats.mlp.address import read_address
from ecall_gateway.formats.parsing import values, xml
from ecall_gateway.formats.parsing.values import BadValue

_ANSWERS = ("emerep", "eme_lia", "eme_lirep", "gem", "slia", "slirep", "slrep", "tlrep")
_POSITIONS = ("eme_pos", "pos", "trl_pos")
_FRAGMENTS = ("eme_pos", "shape", *shapes.NAMES)
_OFFSET = re.compile(r"([+-]?)([0-9]{1,2}):?([0-9]{2})")
_MOST_POSITIONS = 50


@dataclass(frozen=True, slots=True)
class Habits:
    """What only the carrier's account can say about its messages."""

    region: str
    bearings: bool = False
    # The carrier's positions should lie in this area.
    area: Box | None = None

    @classmethod
    def of(
        cls, country: str, stop_angle_is_bearing: bool, *, home: str = "", area: Box | None = None
    ) -> "Habits":
        """`home` is the region of a carrier that names no country. Hungary's arcs always end at a bearing."""
        return cls(country or home, stop_angle_is_bearing or country == "HU", area)


@dataclass(frozen=True, slots=True)
class Request:
    version: str
    client_id: str
    password: str
    # Each is a tuple of the text, the type and the encoding.
    msids: tuple[tuple[str, str, str], ...]
    reference_system: str


def read_mlp(
    source: bytes | str, country: str = "RO", *, stop_angle_is_bearing: bool = False
) -> list[Location]:
    """A whole report or answer, as from a carrier with these settings. Raises `Unreadable`."""
    if country.upper() not in phonenumbers.SUPPORTED_REGIONS:
        raise ValueError(f"{country!r} is not a two-letter country code such as RO.")
    findings = Findings()
    habits = Habits.of(country.upper(), stop_angle_is_bearing)
    return read_locations(xml.parse(source, findings), habits, findings)


def is_mlp(root: xml.Element) -> bool:
    return xml.name(root) in ("svc_result", "svc_init", "eme_lir", *_ANSWERS, *_FRAGMENTS)


def service_of(root: xml.Element) -> xml.Element:
    """The message itself, bare or inside svc_result or svc_init."""
    if xml.name(root) not in ("svc_result", "svc_init"):
        return root
    services = [each for each in root if xml.name(each) != "hdr"]
    return services[0] if services else root


def read_request(root: xml.Element) -> Request:
    client, request = xml.find(root, "client"), service_of(root)
    password = xml.child(client, "pwd")
    msids = tuple(
        (
            xml.text(each),
            xml.attribute(each, "type").upper() or "MSISDN",
            xml.attribute(each, "enc").upper() or "ASC",
        )
        for each in xml.descendants(request, "msid")
    )
    version = xml.attribute(root, "ver")
    return Request(
        version if re.fullmatch(r"3\.[0-9]\.[0-9]", version) else "3.2.0",
        xml.text(xml.child(client, "id")),
        "" if password is None else (password.text or "").strip("\r\n\t"),
        msids,
        xml.text(xml.find(xml.find(request, "geo_info"), "code")),
    )


def read_locations(root: xml.Element, habits: Habits, shared: Findings) -> list[Location]:
    """`shared` holds the findings about the document as a whole."""
    message = service_of(root)
    if xml.name(message) not in _ANSWERS + _FRAGMENTS:
        raise Unreadable("{} is not an MLP location message.", quote(xml.name(message)))
    positions = list(xml.descendants(root, *_POSITIONS))
    if len(positions) > _MOST_POSITIONS:
        raise Unreadable("The message has more than {} positions.", _MOST_POSITIONS)
    if positions:
        return [_position(each, habits, Findings(shared)) for each in positions]
    findings = Findings(shared)
    if xml.name(message) in _FRAGMENTS:
        shape, centre = shapes.read_shape(message, findings, bearings=habits.bearings)
        location = Location(None, shape=shape, lone_centre=centre, findings=tuple(findings))
        return [service_area.checked(location, habits.area, habits.region)]
    if failure := _failure(message):
        return [Location(None, **failure, findings=tuple(findings))]
    raise Unreadable("The {} has neither a position nor a result.", xml.name(message))


def _position(position: xml.Element, habits: Habits, findings: Findings) -> Location:
    data, parent = xml.child(position, "pd"), position.getparent()
    shape, centre = shapes.read_shape(position, findings, bearings=habits.bearings)
    failure = _failure(xml.child(position, "poserr"))
    if not failure and not (shape or centre):
        failure = _failure(parent)

    def measured(name: str, least: float, most: float) -> float | None:
        value = values.read(values.number, xml.text(xml.child(data, name)), name, findings)
        if value is not None and not least <= value <= most:
            findings.add(Code.INVALID_VALUE, name, "{} is not between {} and {}.", f"{value:g}", least, most)
            return None
        return value

    confidence = measured("lev_conf", 0, 100)
    location = Location(
        number=_number(position, habits.region, findings),
        time=_time(xml.find(position, "time"), findings),
        shape=shape,
        lone_centre=centre,
        # 3GPP's zero means "no information".
        confidence=round(confidence) if confidence else None,
        altitude_m=measured("alt", -12_000, 40_000),
        speed_mps=measured("speed", 0, 1000),
        heading_deg=measured("direction", 0, 360),
        address=read_address(_extension(position)),
        trigger=clip(xml.attribute(parent, "eme_trigger").upper(), 16) or None,
        **failure,
    )
    if not (location.centre or location.address or location.error):
        findings.add(Code.POSITION_MISSING, "shape", "The report gives no usable position or address.")
    location = replace(location, findings=tuple(findings))
    # The confidence referred to an area that is not known, so it says nothing of the antenna.
    location = replace(location, confidence=None) if location.is_antenna else location
    return service_area.checked(location, habits.area, habits.region)


def _extension(position: xml.Element) -> xml.Element | None:
    """The caller_location inside the position, or after it. Another caller's is never taken."""
    if (inside := xml.find(position, "caller_location")) is not None:
        return inside
    for sibling in position.itersiblings():
        if xml.name(sibling) in _POSITIONS:
            return None
        if xml.name(sibling) == "caller_location":
            return sibling
    root = position.getroottree().getroot()
    return xml.find(root, "caller_location") if len(list(xml.descendants(root, *_POSITIONS))) == 1 else None


def _number(position: xml.Element, region: str, findings: Findings) -> str | None:
    msids = [each for each in xml.children(position, "msid") if xml.text(each)]
    for msid in msids:
        is_msisdn = (
            xml.attribute(msid, "type").upper() in ("", "MSISDN", "TEL_URL", "SIP_URI")
            and xml.attribute(msid, "enc").upper() != "CRP"
        )
        if is_msisdn and (number := phone.of_subscriber(xml.text(msid), region)):
            if national := phone.national_rival(xml.text(msid), region):
                message = Sentence(
                    "It is read as {}, and could be {} without its country code.", number, national
                )
                findings.add(Code.AMBIGUOUS_VALUE, "msid", message)
            phone.check_length(number, "msid", findings)
            return number
    if not msids:
        findings.add(Code.MISSING_FIELD, "msid", "The position names no caller.")
        return None
    text = xml.text(msids[0])
    if not phone.is_generated(text):
        findings.add(Code.NUMBER_FORM, "msid", "{} is not an MSISDN; it is kept as it is.", quote(text))
    return clip(text, 32)


def _time(element: xml.Element | None, findings: Findings) -> datetime | None:
    def read(digits: str) -> datetime:
        if not re.fullmatch(r"[0-9]{12}|[0-9]{14}", digits):
            return values.moment(digits)
        given = xml.attribute(element, "utc_off")
        offset = _OFFSET.fullmatch("0000" if given in ("", "0") else given)
        if not offset or int(offset[2] + offset[3]) > 1400:
            raise BadValue("has the unreadable utc_off {}", quote(given))
        return values.moment(f"{digits[:8]}T{digits[8:]}{offset[1] or '+'}{int(offset[2]):02}:{offset[3]}")

    return values.read(read, xml.text(element), "time", findings)


def _failure(holder: xml.Element | None) -> dict[str, Any]:
    """The name comes from the code, since servers' own slogans vary; theirs is kept as the detail."""
    result = xml.child(holder, "result")
    resid, slogan = xml.attribute(result, "resid"), xml.text(result)
    code = int(resid) if re.fullmatch(r"[0-9]{1,6}", resid) else None
    if code == 0 or (result is None and (holder is None or xml.name(holder) != "poserr")):
        return {}
    name = results.NAMES.get(code or -1) or clip(slogan, 100) or results.NAMES[2]
    details = (slogan if slogan.upper() != name.upper() else "", xml.text(xml.child(holder, "add_info")))
    return {
        "error": name,
        "error_code": code,
        "error_detail": clip(": ".join(filter(None, details)), 300) or None,
    }
