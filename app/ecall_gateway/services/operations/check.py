"""What the gateway reads from a file, without storing anything."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ecall_gateway.domain import phone
from ecall_gateway.domain.crash.event import ServiceArea
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.locating.location import Location
from ecall_gateway.formats import esr, service_area
from ecall_gateway.formats.aml import form, sms
from ecall_gateway.formats.cap import read_events
from ecall_gateway.formats.cap.document import unwrap
from ecall_gateway.formats.export import api_json
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.formats.mlp import reader as mlp
from ecall_gateway.formats.msd import read_msd, uper, xer
from ecall_gateway.formats.parsing import xml
from ecall_gateway.formats.parsing.payload import as_text, from_hex
from ecall_gateway.formats.sip import control, pidf
from ecall_gateway.formats.sip.ecall import read_ecall
from ecall_gateway.formats.sip.message import Message, read_message, unwrapped
from ecall_gateway.formats.soap import envelope


def check(data: bytes, area: ServiceArea) -> Document:
    """Raises `Unreadable`."""
    if found := _sip(data, area) or _aml(data, area):
        return found
    findings = Findings()
    is_binary = bool(data) and data[0] in uper.VERSIONS
    text = "" if is_binary else unwrap(as_text(data, findings))
    if data and not text.startswith("<"):
        try:
            return _msd(data)
        except Unreadable as problem:
            raise Unreadable("It is not XML, and cannot be read as an MSD. {}", problem) from None
    root = xml.parse(text, findings, salvage=True)
    if xml.name(root) == "envelope":
        return _soap(data, area)
    if xml.name(root) == "presence":
        return _locations([pidf.read(text)], "pidf")
    if xml.name(root) == control.ROOT:
        return {"kind": "control", "control": control.read_control(root), "findings": []}
    if mlp.is_mlp(root):
        # The text is parsed again without salvage, because half a polygon is a wrong place.
        root = xml.parse(text, findings)
        is_request = xml.name(mlp.service_of(root)) == "eme_lir"
        habits = mlp.Habits(area.region, area=area.box)
        return _locations([] if is_request else mlp.read_locations(root, habits, findings))
    if xml.find(root, "alert") is None and (xer.holds_msd(root) or xml.name(root) == "ecallmessage"):
        return _msd(data)
    return _cap([data], area)


def _cap(messages: Sequence[bytes | str], area: ServiceArea) -> Document:
    readings = [read_events(message, area) for message in messages]
    if problems := [problem for reading in readings for problem in reading.problems]:
        raise Unreadable(" ".join(problems))
    first, *more = events = [api_json.event(event) for reading in readings for event in reading.events]
    findings = [finding for event in events for finding in event["findings"]]
    return {"kind": "cap", "event": first, "more_events": more, "findings": findings}


def _sip(data: bytes, area: ServiceArea) -> Document | None:
    if not unwrapped(data):
        return None
    message = read_message(data)
    call = read_ecall(message, area)
    location = call and call.location and service_area.checked(call.location, area.box, area.region)
    return {
        "kind": "sip",
        "event": call and api_json.event(call.event),
        "locations": [api_json.location(location)] if location else [],
        "ack_ref": call and call.ack_ref,
        "control": list(_control(message)),
        "findings": api_json.findings(call.event.findings if call else []),
    }


def _control(message: Message) -> Iterator[dict[str, str]]:
    """The route never reads these blocks, so a broken one must not hide the call."""
    for part in message.parts:
        if control.ROOT in part.type:
            with suppress(Unreadable):
                yield from control.read_control(xml.parse(part.content, Findings(), salvage=True))


def _aml(data: bytes, area: ServiceArea) -> Document | None:
    """Reads AML: an SMS, also in hex or within its gateway's request, or a handset's form."""
    text = as_text(data, Findings())
    if text.startswith("<"):
        return None
    query = sms.parameters_of(text.encode())
    if "from" in query:
        sender, message = sms.delivered(query)
        location = sms.read_sms(message, phone.of_subscriber(sender, area.region))
    elif message := sms.text_of(data) or sms.text_of(from_hex(text) or text.encode()):
        location = sms.read_sms(message)
    elif form.is_form(fields := form.fields_of(text.encode())):
        location = form.read_form(fields, area.region)
    else:
        return None
    return _locations([service_area.checked(location, area.box, area.region)], "aml")


def _msd(data: bytes) -> Document:
    findings = Findings()
    msd = read_msd(data, findings)
    return {"kind": "msd", "msd": api_json.plain(msd), "findings": api_json.findings(findings)}


def _soap(data: bytes, area: ServiceArea) -> Document:
    try:
        request = envelope.read_request(data, "")
        messages = request.parameters("Event_CAP")
    except envelope.Fault as fault:
        raise Unreadable(fault.reason) from None
    if request.name == "sendetsimessage":
        location = esr.read_location(request.operation, request.findings)
        return _locations([service_area.checked(location, area.box, "HU")])
    return _cap(messages, area)


def _locations(found: list[Location], kind: str = "mlp") -> Document:
    listed = [api_json.location(each) for each in found]
    return {
        "kind": kind,
        "locations": listed,
        "findings": [finding for each in listed for finding in each["findings"]],
    }
