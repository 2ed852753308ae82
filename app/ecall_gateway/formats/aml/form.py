"""The form that a handset posts over HTTPS."""

import hmac
from datetime import datetime
from urllib.parse import parse_qsl

from ecall_gateway.domain import phone
from ecall_gateway.domain.locating.location import Location
from ecall_gateway.formats.aml.report import Fields, Report, between, known, unix_time
from ecall_gateway.formats.parsing import values

_OF_THE_FIX = "time latitude longitude accuracy confidence certainty altitude floor source bearing speed"
_NAMES = {"v", "emergency_number", "source", "time", "device_number"}
_NAMES |= {f"location_{each}" for each in _OF_THE_FIX.split()}


def fields_of(body: bytes) -> Fields:
    return known(parse_qsl(body.decode("utf-8-sig", "replace").strip()), _NAMES)


def is_form(fields: Fields) -> bool:
    return "device_number" in fields or "location_latitude" in fields


def is_signed(body: bytes, key: str) -> bool:
    signed, _, given = body.strip().rpartition(b"&hmac=")
    return hmac.compare_digest(hmac.new(key.encode(), signed, "sha1").hexdigest().encode(), given.lower())


def _moment(text: str) -> datetime | None:
    milliseconds = values.number(text)
    return unix_time(milliseconds / 1000) if milliseconds else None


def read_form(fields: Fields, region: str) -> Location:
    report, source = Report(fields), fields.get("location_source", "").lower()
    share = report.read("location_confidence", between(0, 1))
    return report.location(
        phone.of_subscriber(fields.get("device_number", ""), region),
        report.shape("location_latitude", "location_longitude", "location_accuracy"),
        report.read("location_certainty", between(0, 100)) if share is None else share * 100,
        time=report.read("location_time", _moment),
        altitude_m=report.read("location_altitude", values.number),
        speed_mps=report.read("location_speed", between(0, 1000)),
        heading_deg=report.read("location_bearing", between(0, 360)),
        method=source if source in ("gps", "wifi", "cell") else None,
        floor=fields.get("location_floor", "")[:16] or None,
        called_number=fields.get("emergency_number") or None,
    )
