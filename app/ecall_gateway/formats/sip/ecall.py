"""An INVITE, an INFO or a call's outcome to an event of the case that its Call-ID names."""

import hashlib
import re
from dataclasses import dataclass, replace

from ecall_gateway.domain import phone
from ecall_gateway.domain.crash.event import Event, Facts, ServiceArea
from ecall_gateway.domain.crash.msd import Field, Msd
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.locating import shapes
from ecall_gateway.domain.locating.location import DISAGREEMENT_M, Location
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import clip, quote
from ecall_gateway.formats.cap import identifier, profile
from ecall_gateway.formats.cap.reconcile import given_by_msd, reconcile
from ecall_gateway.formats.msd import read_msd
from ecall_gateway.formats.parsing import values
from ecall_gateway.formats.sip import outcome, pidf
from ecall_gateway.formats.sip.message import Message, Part, content_id, parameter, uri_of

_MSD = "emergencycalldata.ecall.msd"
# 3GPP's conformance tests misprint the dots as colons.
_ECALL = re.compile(r"urn:service:(test[.:])?sos[.:]ecall(?:[.:](automatic|manual))?", re.IGNORECASE)
_SHOWN = ("call-id", "cseq", "p-asserted-identity", "from", "to", "geolocation")


@dataclass(frozen=True, slots=True)
class ECall:
    event: Event
    # The location comes from the message's PIDF-LO.
    location: Location | None = None
    # This is the Content-ID to acknowledge. It is None where no acknowledgement is due.
    ack_ref: str | None = None


def read_ecall(message: Message, area: ServiceArea) -> ECall | None:
    """None for a message that says nothing of a crash, such as a request for an MSD, or a hold."""
    if voice_call := outcome.outcome_of(message):
        return ECall(_outcome(message, voice_call, area))
    is_invite = message.method == "INVITE"
    is_first = is_invite and not parameter(message.first("to"), "tag")
    pointers = [
        content_id(each) for each in message.values("call-info") if parameter(each, "purpose").lower() == _MSD
    ]
    parts = [each for each in message.parts if _MSD in each.type or (each.id and each.id in pointers)]
    if not is_first and not (message.method and (parts or (pointers and not is_invite))):
        return None
    findings, service = Findings(), _service(message)
    urn = _ECALL.match(service)
    part, msd = _newest_msd(parts, findings)
    number = _caller(message, area.region, findings)
    location = _location(message, number, findings)
    stated = Facts(
        automatic=urn[2].lower() == "automatic" if urn and urn[2] and is_first else None,
        vehicle_number=number,
        incident=clip(service, 200) if is_first or urn else None,
    )
    # The MSD is the vehicle's own word on the activation.
    stated = replace(stated, automatic=None) if msd and msd.automatic is not None else stated
    facts = reconcile(stated, msd, None, findings)
    from_msd = given_by_msd(stated, facts)
    if is_first:  # Later, the cell's centre would take the place of the vehicle's own fix.
        facts = _with_network(location, facts, findings)
    profile.check_position(facts.position, area.box, findings, "MSD")
    sent = values.read(values.moment, message.first("date"), "Date", Findings())
    profile.check_times(stated, msd, sent, findings)
    test = bool(urn and urn[1])
    if msd and msd.test and not test:
        said = "The MSD says test call, but the event is real."
        findings.add(Code.TEST_FLAG_ON_ACTUAL, "MSD.testCall", said)
    is_ecall = bool(urn or parts or pointers)
    if not is_ecall:
        findings.add(
            Code.VALUE_NOT_IN_LIST, "Request-URI", "{} is not an eCall's service URN.", quote(service)
        )
    # The first INVITE's CSeq is left out, because a retry gets a new one. An INFO's CSeq tells a new copy of
    # an MSD from a repeat.
    turn = "" if is_first else " ".join(message.first("cseq").upper().split())
    told = (message.first("call-id"), turn, number if is_first else None, [each.content for each in parts])
    digest = _digest(told, facts.position)
    call_id = _call_id(message, digest, findings)
    event = Event(
        identifier=call_id if is_first else identifier.key(f"{call_id} {turn or digest[:12]}"),
        seq_no=call_id,
        update_no=None,
        digest=digest,
        facts=facts,
        test=test,
        msg_type="Alert" if is_first else "Update",
        references=() if is_first else (call_id,),
        parameters=_shown(message),
        findings=tuple(findings),
        from_msd=from_msd,
        is_in_dialog=not is_first,
    )
    ref = (part.id if part else "") or next(iter(pointers), "")
    return ECall(event, location, ref if is_invite and is_ecall else None)


def _outcome(message: Message, voice_call: str, area: ServiceArea) -> Event:
    """It names the caller too, since it may arrive before its INVITE."""
    findings, turn = Findings(), message.first("cseq").partition(" ")[0]
    digest = _digest(message.first("call-id"), turn, message.status)
    call_id = _call_id(message, digest, findings)
    urn = _ECALL.match(_service(replace(message, uri=message.first(outcome.REQUEST_URI))))
    facts = Facts(vehicle_number=_caller(message, area.region, findings), voice_call=voice_call)
    return Event(
        identifier=identifier.key(f"{call_id} {turn} {message.status}"),
        seq_no=call_id,
        update_no=None,
        digest=digest,
        facts=facts,
        test=bool(urn and urn[1]),
        msg_type="Update",
        references=(call_id,),
        parameters=_shown(message),
        findings=tuple(findings),
        is_in_dialog=True,
    )


def _digest(*told: object) -> str:
    return hashlib.blake2b(repr(told).encode(), digest_size=16).hexdigest()


def _call_id(message: Message, digest: str, findings: Findings) -> str:
    if not (call_id := identifier.key(message.first("call-id"))):
        findings.add(Code.MISSING_FIELD, "Call-ID", "Call-ID is missing.")
    return call_id or f"unnamed.{digest[:12]}"


def _shown(message: Message) -> tuple[Field, ...]:
    return tuple(Field(name, message.first(name)[:1000]) for name in _SHOWN if message.first(name))


def _service(message: Message) -> str:
    """A network may rewrite the Request-URI to the PSAP's address, and within a call it always does."""
    to = uri_of(message.first("to"))
    return to if _ECALL.match(to) and not message.uri.lower().startswith("urn:") else message.uri


def _newest_msd(parts: list[Part], findings: Findings) -> tuple[Part | None, Msd | None]:
    if not parts:
        findings.add(Code.MISSING_FIELD, "MSD", "MSD is missing.")
    best: tuple[Part | None, Msd | None] = next(iter(parts), None), None
    for part in parts:
        try:
            msd = read_msd(part.content, findings)
        except Unreadable as problem:
            findings.add(Code.MSD_UNREADABLE, "MSD", "The MSD cannot be read. {}", problem)
        else:
            best = (part, msd) if best[1] is None or best[1].is_older_than(msd) else best
    return best


def _caller(message: Message, region: str, findings: Findings) -> str | None:
    """What the network asserts, before what the vehicle wrote. An identity may be an IMSI, and no number."""
    identities = [
        (header, uri_of(value))
        for header in ("P-Asserted-Identity", "From")
        for value in message.values(header.lower())
    ]
    given = [
        (header, number)
        for header, uri in identities
        if (number := phone.of_caller(uri, region)) and not phone.is_identity(number)
    ]
    if given:
        header, number = max(given, key=lambda each: each[1].startswith("+") and phone.is_possible(each[1]))
        phone.check_length(number, header, findings)
        return number
    for header, uri in identities:
        if not phone.is_withheld(uri):
            findings.add(Code.NUMBER_FORM, header, "{} is not a telephone number.", quote(uri))
    return None


def _location(message: Message, number: str | None, findings: Findings) -> Location | None:
    """The part that Geolocation names, or else any. An address to fetch is never followed."""
    named = [content_id(each) for each in message.values("geolocation")]
    parts = [each for each in message.parts if "pidf" in each.type and each.content.strip()]
    for part in sorted(parts, key=lambda each: each.id not in named):
        try:
            location = pidf.read(part.content, number)
        except Unreadable as problem:
            findings.add(Code.INVALID_VALUE, "PIDF-LO", "The PIDF-LO cannot be read. {}", problem)
            continue
        findings += [each for each in location.findings if each not in findings]
        if location.centre or location.address:
            return location
    return None


def _with_network(location: Location | None, facts: Facts, findings: Findings) -> Facts:
    # With a number, the sheet compares the two by itself.
    area = location.shape if location and not location.number else None
    if area and facts.position and shapes.metres_outside(area, facts.position) > DISAGREEMENT_M:
        message = Sentence("The MSD's position is used. The network places the call around: {}.", area.focus)
        findings.add(Code.SEVERAL_POSITIONS, "PIDF-LO", message)
    if facts.position or not location:
        return facts
    if location.address:
        words = filter(None, (*location.address.lines, location.address.postcode))
        facts = replace(facts, area=clip(", ".join(words), 1000) or None)
    if not location.area:
        return facts
    findings.add(Code.POSITION_FROM_NETWORK, "PIDF-LO", "The position is the call's, and not the MSD's.")
    radius_m = round(shapes.reach(location.area)) or None
    return replace(facts, position=location.focus, position_trusted=False, radius_m=radius_m)
