"""MLP requests to a location server, and the concentrator's answers."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from xml.sax.saxutils import escape

from lxml import etree
from lxml.builder import E

from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.locating.location import Address, Location
from ecall_gateway.domain.locating.shapes import Ring, Shape
from ecall_gateway.domain.text import printable
from ecall_gateway.formats.mlp import results
from ecall_gateway.formats.parsing import encoding, xml

_PASSWORD = re.compile(
    r"(<(?:[\w.-]+:)?(pwd|password)\b[^<>]*(?<!/)>).*?(?=</(?:[\w.-]+:)?\2|\Z)", re.IGNORECASE | re.DOTALL
)
_REMARK = re.compile(r"(<(?:add_info|result)\b[^<>]*>)(.*?)(?=</(?:add_info|result)|\Z)", re.DOTALL)


def without_password(body: bytes, content_type: str = "", known: str = "") -> bytes:
    """A message to be kept. Its header may carry the client's password, which is kept nowhere."""
    text = encoding.decode(body, Findings(), encoding.charset_of(content_type))
    cleaned = _PASSWORD.sub(r"\1[removed]", text)
    if (
        known
    ):  # A server's error may quote the request. Only there: a short password could be part of a number.
        forms = re.compile("|".join(map(re.escape, (escape(escape(known)), escape(known), known))))
        cleaned = _REMARK.sub(lambda found: found[1] + forms.sub("[removed]", found[2]), cleaned)
    return body if cleaned == text else cleaned.encode()


def _document(root: xml.Element) -> bytes:
    # ETSI's examples name the 3.0 DTD whatever their version.
    doctype = f'<!DOCTYPE {root.tag!s} SYSTEM "MLP_{str(root.tag).upper()}_300.DTD">'
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, doctype=doctype)


def location_request(number: str, client_id: str, password: str, version: str) -> bytes:
    client = E.client(E.id(client_id), E.pwd(password), E.requestmode(type="PASSIVE"))
    request = E.eme_lir(E.msids(E.msid(number.removeprefix("+"), type="MSISDN")), ver=version)
    return _document(E.svc_init(E.hdr(client, ver=version), request, ver=version))


def general_error(code: int, detail: str) -> bytes:
    return xml.serialise(E.gem(*_result(code, detail), ver="3.2.0"))


def refusal(code: int, detail: str, version: str) -> bytes:
    return _document(E.svc_result(E.eme_lia(*_result(code, detail), ver=version), ver=version))


def answer(locations: Sequence[tuple[str, Location]], now: datetime, version: str) -> bytes:
    """Each location under the msid that was asked for, as it was spelt."""
    message = E.eme_lia(ver=version)
    for msid, location in locations:
        time = E.time((location.time or now).astimezone(UTC).strftime("%Y%m%d%H%M%S"), utc_off="+0000")
        if shape := location.area:
            outcome = E.pd(time, E.shape(_shape(shape)), *_numbers(lev_conf=location.confidence))
        else:
            outcome = E.poserr(
                *_result(location.error_code or results.POSITION_FAILURE, location.error_detail), time
            )
        message.append(E.eme_pos(E.msid(msid, type="MSISDN"), outcome))
        if location.address:
            message.append(_address(location.address))
    return _document(E.svc_result(message, ver=version))


def _result(code: int, detail: str | None) -> list[xml.Element]:
    result = E.result(results.NAMES.get(code, results.NAMES[2]), resid=str(code))
    return [result, E.add_info(printable(detail))] if detail else [result]


def _address(address: Address) -> xml.Element:
    # ETSI has no element for Hungary's comment, and Hungary leaves the last line unused.
    lines = (*address.lines, *filter(None, [address.comment]))[:6]
    parts = {
        "customer_name": address.name,
        **{f"Address_line{n}": line for n, line in enumerate(lines, 1)},
        "postcode": address.postcode,
    }
    return E.caller_location(*(E(name, printable(text)) for name, text in parts.items() if text))


def _numbers(**numbers: float | None) -> list[xml.Element]:
    return [
        E(name, f"{value:.2f}".rstrip("0").rstrip("."))
        for name, value in numbers.items()
        if value is not None
    ]


def _shape(shape: Shape) -> xml.Element:
    def boundary(name: str, ring: Ring) -> xml.Element:
        return E(name, E.LinearRing(*map(_coord, ring)))

    if shape.kind == "Polygon":
        return E.Polygon(
            boundary("outerBoundaryIs", shape.points),
            *(boundary("innerBoundaryIs", hole) for hole in shape.holes),
        )
    sizes = {
        "CircularArea": {"radius": shape.outer},
        "EllipticalArea": {"angle": shape.angle, "semiMajor": shape.outer, "semiMinor": shape.inner},
        "CircularArcArea": {
            "inRadius": shape.inner,
            "outRadius": shape.outer,
            "startAngle": shape.angle,
            "stopAngle": shape.sweep,
        },
    }
    return E(
        shape.kind,
        *map(_coord, shape.points),
        *map(_shape, shape.members),
        *_numbers(**sizes.get(shape.kind, {})),
    )


def _coord(point: Point) -> xml.Element:
    def dms(degrees: float, letters: str) -> str:
        minutes, thousandths = divmod(round(abs(degrees) * 3_600_000), 60_000)
        return f"{minutes // 60} {minutes % 60:02} {thousandths / 1000:06.3f}{letters[degrees < 0]}"

    return E.coord(E.X(dms(point.lat, "NS")), E.Y(dms(point.lon, "EW")))
