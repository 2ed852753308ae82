"""What a message that no reader could read says, also in the hex and base64 within it."""

import html
import re
from collections.abc import Iterator
from contextlib import suppress

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.formats import vehicle
from ecall_gateway.formats.msd import read_msd
from ecall_gateway.formats.parsing import payload

# A CAP in base64, with a TSD, with an MSD.
_DEPTH = 3
_ENCODED = (
    re.compile(r"[A-Za-z0-9+/_\s-]{24,}"),
    re.compile(r"[A-Za-z0-9+/_-]{24,}"),
    re.compile(r"\b(?:(?:0[xX])?[0-9A-Fa-f]{2}[\s:,-]*){24,}"),
)
_VIN_PART = re.compile(r"iso(wmi|vds|visModelyear|visSeqPlant)>\s*(\w+)", re.IGNORECASE)
_INFO = re.compile(r"<(?:\w{1,40}:)?info\b", re.IGNORECASE)
# Alone, or as the start of a UID.
_VIN = re.compile(rf"\b(?=[0-9]{{0,2}}[A-Z])({vehicle.VIN.pattern})(?:[0-9]{{10}})?\b")


def encoded_parts(text: str) -> Iterator[bytes]:
    runs = dict.fromkeys(run.strip() for pattern in _ENCODED for run in pattern.findall(text))
    return filter(None, (payload.from_hex(run) or payload.from_base64(run) for run in runs))


def texts_in(data: bytes, depth: int = _DEPTH) -> Iterator[str]:
    """Its own text, that of each encoded part, and the VIN of each MSD."""
    yield (text := html.unescape(html.unescape(payload.as_text(data, Findings()))))
    yield "".join(" " * (name.lower() == "wmi") + part for name, part in _VIN_PART.findall(text))
    for part in encoded_parts(text) if depth else ():
        yield from texts_in(part, depth - 1)
        with suppress(Unreadable):
            yield read_msd(part).vin or ""


def has_several_blocks(text: str) -> bool:
    """Each may be about another vehicle."""
    return len(_INFO.findall(text)) > 1


def vins_in(text: str) -> set[str]:
    """Without those that are filled with zeros, which stand for many vehicles."""
    return {vin for vin in _VIN.findall(text) if not vin.endswith("0" * 6)}
