"""Hungary's SOAP messages. The official WSDL is not public, so a field is found by its local name,
in any letter case and namespace, at any depth, as an element or an attribute."""

import re

from ecall_gateway.domain import phone
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.locating.location import Location
from ecall_gateway.domain.locating.register import Record
from ecall_gateway.domain.text import clip, quote
from ecall_gateway.formats.mlp import shapes
from ecall_gateway.formats.mlp.address import LINES, read_address
from ecall_gateway.formats.parsing import values, xml
from ecall_gateway.formats.register import hungarian

_EMERGENCY_NUMBERS = ("112", "104", "105", "107")
_CODE_NAMES = ("sk_d", "sk", "sk_kod", "skkod", "sk_code", "sk_s")


def _anywhere(message: xml.Element) -> dict[str, str]:
    given: dict[str, str] = {}
    for element in message.iter():
        for name, text in xml.fields(element).items():
            given[name] = given.get(name) or text
    if len({xml.text(each) for each in xml.descendants(message, "msid") if not len(each)}) > 1:
        raise Unreadable("The message names several callers; send each in a call of its own.")
    return given


def read_location(message: xml.Element, findings: Findings) -> Location:
    given = _anywhere(message)
    msid = given.get("msid", "")
    number = clip(msid, 32) if given.get("type", "").lower() == "unknown" else phone.of_subscriber(msid, "HU")
    if not number:
        if not msid:
            raise Unreadable("Msid is missing.")
        raise Unreadable("Msid {} is not a telephone number.", quote(msid))
    phone.check_length(number, "Msid", findings)
    for name in ("Ver", "req_id", "Time", "sk_d", "sk_s", "Bnr", "Type"):
        if not given.get(name.lower()):
            findings.add(Code.MISSING_FIELD, name, "{} is mandatory and missing.", name)
    called = given.get("bnr", "")
    if called and called[-3:] not in _EMERGENCY_NUMBERS:
        findings.add(Code.VALUE_NOT_IN_LIST, "Bnr", "{} is not 112, 104, 105 or 107.", quote(called))
    time = values.read(values.moment, given.get("time"), "Time", findings)
    shape, centre = shapes.read_shape(message, findings, bearings=True)
    holder = next(
        (each for each in message.iter() if {*LINES, "postcode", "comment"} & set(xml.fields(each))), None
    )
    address = read_address(holder)
    if not (shape or centre or address):
        findings.add(Code.POSITION_MISSING, "Shape", "The message gives no usable position or address.")
    request_id = re.sub(r"^0+(?=.)", "", given.get("req_id", ""))
    return Location(
        number,
        time,
        shape,
        centre,
        address=address,
        called_number=clip(called, 16) or None,
        operator_code=clip(given.get("sk_d", ""), 8) or None,
        # req_id wraps at 99999, so it names a message only together with its time.
        request_id=clip(request_id, 16) if request_id and time else None,
        findings=tuple(findings),
    )


def read_record(message: xml.Element, *, deletion: bool) -> Record:
    given = _anywhere(message)
    code = next((given[name] for name in _CODE_NAMES if given.get(name)), "")
    columns = [code, *(given.get(name, "") for name in ("msid", *LINES[:5], "postcode", "comment"))]
    return hungarian.record(columns, deletion=deletion)
