"""How each form of a fact is read from its text in CAP, and written back."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from ecall_gateway.domain.crash.fact import Fact
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.text import clip
from ecall_gateway.formats import vehicle
from ecall_gateway.formats.cap import profile
from ecall_gateway.formats.parsing import values

_STORAGE = {
    "gasoline": "gasolineTank",
    "diesel": "dieselTank",
    "cng": "compressedNaturalGas",
    "lpg": "liquidPropaneGas",
    "electric": "electricEnergyStorage",
    "hydrogen": "hydrogenStorage",
    "other": "otherStorage",
}

# It is given the text, the fact, the country of national numbers, and the findings to add to.
Reader = Callable[[str, Fact, str, Findings], Any]


class Form(NamedTuple):
    read: Reader
    write: Callable[[Any], str] = str
    # This is written where the value is unknown.
    unknown: str = ""


def read(fact: Fact, text: str, region: str, findings: Findings) -> Any:
    return FORMS[fact.form].read(text, fact, region, findings)


def written(fact: Fact, value: object) -> str:
    return FORMS[fact.form].unknown if value is None else FORMS[fact.form].write(value)


def time(moment: datetime) -> str:
    # CAP allows neither Z nor fractions, and writes UTC as -00:00.
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S-00:00")


def _text(text: str, fact: Fact, _region: str, findings: Findings) -> str | None:
    if (short := clip(text, fact.length)) != text:
        name = fact.parameter or fact.element
        findings.add(Code.VALUE_SHORTENED, name, "It is shown shortened; the raw message has it whole.")
    return short or None


def _listed(text: str, fact: Fact, _region: str, _findings: Findings) -> str | None:
    """A word outside the profile's list is kept too. The profile's check reports it."""
    return profile.spelling(fact.element, text) or clip(text, fact.length) or None


def _value(parser: Callable[[str], object]) -> Reader:
    return lambda text, fact, _, findings: values.read(parser, text, fact.parameter or fact.element, findings)


def _code(parser: Callable[[str, str, Findings], object]) -> Reader:
    return lambda text, fact, _, findings: parser(text, fact.parameter, findings)


def _boolean(value: bool) -> str:
    return str(value).upper()


FORMS = {
    "text": Form(_text),
    "listed": Form(_listed),
    "integer": Form(_value(values.integer)),
    "number": Form(_value(values.number)),
    "boolean": Form(_value(values.boolean), _boolean),
    "time": Form(_value(values.moment), time),
    "telephone": Form(
        lambda text, fact, region, findings: vehicle.number(text, region, fact.parameter, findings)
    ),
    "uid": Form(_code(vehicle.uid)),
    "sid": Form(_code(vehicle.sid)),
    "vin": Form(_code(vehicle.vin)),
    "fuels": Form(_code(vehicle.propulsion), lambda fuels: "-".join(_STORAGE[fuel] for fuel in fuels)),
    "activation": Form(_value(vehicle.activation), _boolean),
    "occupants": Form(_value(vehicle.occupants), str, str(vehicle.UNKNOWN)),
    "heading": Form(_value(vehicle.heading), lambda degrees: str(degrees // 2), str(vehicle.UNKNOWN)),
}
