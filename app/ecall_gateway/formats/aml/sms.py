"""An AML SMS of version 1 or 2, as text or packed septets, and an SMS gateway's request around it."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from urllib.parse import parse_qsl

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.locating.location import Location
from ecall_gateway.domain.text import printable, quote
from ecall_gateway.formats.aml.report import Fields, Report, between, known, unix_time
from ecall_gateway.formats.parsing import values
from ecall_gateway.formats.parsing.payload import from_hex
from ecall_gateway.formats.parsing.values import BadValue

_KEYS = {
    "1": ("lt", "lg", "rd", "top", "lc", "pm", "si", "ei", "mcc", "mnc", "al", "toc", "ml"),
    "2": ("en", "et", "lo", "lt", "lc", "lz", "ls", "ei", "nc", "hc", "lg"),
}
_HEADER = re.compile(r'\s*A"?ML=([^;]{0,8})(?:;|$)', re.IGNORECASE)
_HEADLESS = re.compile(r"\s*(?:lt|lg|en|et|lo)=[-+.,\w]*;", re.IGNORECASE)
_METHODS = {"G": "gps", "W": "wifi", "C": "cell"}
# This leaves room for several SMS of 140 bytes.
_LONGEST = 1000


def _unpacked(data: bytes, *, low_bit_first: bool) -> bytes:
    """AML's characters have the same numbers in the GSM alphabet as in ASCII."""
    bits, count = int.from_bytes(data, "little" if low_bit_first else "big"), len(data) * 8 // 7
    shifts = (7 * index if low_bit_first else len(data) * 8 - 7 * (index + 1) for index in range(count))
    return bytes(bits >> shift & 0x7F for shift in shifts)


def _readings(payload: bytes) -> Iterator[str]:
    # Jasmin leaves a data SMS's port header at the front, and does not say so.
    for data in (payload, payload[payload[0] + 1 :]) if payload else ():
        yield data.decode("utf-8-sig", "replace")
        yield data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-16-be", "replace")
        yield from (_unpacked(data, low_bit_first=each).decode() for each in (True, False))


def text_of(payload: bytes) -> str | None:
    """The message with only the keys that its version has; None if it is no AML."""
    for text in _readings(payload[:_LONGEST]):
        if (header := _HEADER.match(text)) or _HEADLESS.match(text):
            # Spare bits at the end read as a carriage return or a zero.
            pairs = [each.partition("=")[::2] for each in text.rstrip("\r\n\0").split(";")]
            is_second = any(name.strip().lower() == "lo" for name, _ in pairs)
            version = printable(header[1].strip()) if header else "2" if is_second else "1"
            if version == "1" and pairs[-1][0].strip().lower() in ("lt", "lg", "rd"):
                pairs.pop()  # It was cut off, and half a number is another place.
            fields = known(pairs, _KEYS.get(version, ()))
            return ";".join([f'A"ML={version}', *(f"{name}={value}" for name, value in fields.items())])
    return None


def read_sms(text: str | None, number: str | None = None) -> Location:
    """Reads what `text_of` gave. The length field, `ml`, is ignored because published examples miscount."""
    if not text:
        raise Unreadable("It is not an AML message. If it was a data SMS, have it delivered as 8-bit data.")
    fields = dict(each.partition("=")[::2] for each in text.split(";"))
    if (version := fields.get('A"ML', "")) not in _KEYS:
        raise Unreadable("The AML version {} is unknown.", quote(version))
    return _first(Report(fields), number) if version == "1" else _second(fields, number)


def _method(text: str) -> str | None:
    if text.upper() not in (*_METHODS, "N", "U"):
        raise BadValue("is no known method")
    return _METHODS.get(text.upper())


def _time(text: str) -> datetime:
    try:
        if not re.fullmatch(r"(?:19|2[0-9])[0-9]{12}", text):
            raise ValueError(text)
        return datetime.strptime(text, "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    except ValueError:
        raise BadValue("is not a date and time") from None


def _first(report: Report, number: str | None) -> Location:
    return report.location(
        number,
        None if report.fields.get("pm") == "N" else report.shape("lt", "lg", "rd"),
        report.read("lc", between(0, 100)),
        time=report.read("top", _time),
        altitude_m=report.read("al", values.number),
        method=report.read("pm", _method),
    )


def _second(fields: Fields, number: str | None) -> Location:
    """Reads version 2, in which `lt` is a delay and `lg` a language."""
    place = fields.get("lo", "").split(",")
    parts = dict(zip(("lat", "lon", "radius"), place, strict=True)) if len(place) == 3 else {}
    report = Report(fields | parts | {"lz": fields.get("lz", "").partition(",")[0]})
    delay = report.read("lt", values.number)
    return report.location(
        number,
        report.shape("lat", "lon", "radius"),
        report.read("lc", between(0, 100)),
        time=None
        if delay is None
        else report.read("et", lambda text: unix_time(values.number(text) + delay)),
        altitude_m=report.read("lz", values.number),
        method=report.read("ls", _method),
        called_number=fields.get("en") or None,
    )


def parameters_of(query: bytes) -> dict[str, str]:
    """The query's parameters, decoded as Latin-1 because UTF-8 would not keep a binary payload's bytes."""
    return dict(parse_qsl(query.decode("latin-1"), encoding="latin-1"))


def delivered(parameters: dict[str, str]) -> tuple[str, str | None]:
    """The sender as given, and the `text_of` its message. Kannel's names are ours; Jasmin has its own."""
    payloads = [from_hex(parameters.get(name, "")) or b"" for name in ("hex", "binary")]
    payloads += [
        parameters.get(name, "").encode("latin-1", "replace") for name in ("text", "content", "body")
    ]
    # An unescaped plus arrives as a space.
    sender = re.sub(r"^ (?=[1-9])", "+", parameters.get("from", "")).strip()
    return printable(sender[:100]), next(filter(None, map(text_of, payloads)), None)
