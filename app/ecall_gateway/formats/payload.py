"""Binary content carried as text."""

import base64
import re
from collections.abc import Iterator

from ecall_gateway.domain.finding import Findings
from ecall_gateway.formats import encoding

_HEX_NOISE = re.compile(r"0[xX]|[\s:,-]")
_ENCODED = re.compile(r"[A-Za-z0-9+/_\s-]{24,}")
_URL_SAFE = str.maketrans("-_", "+/")


def as_text(data: bytes, findings: Findings) -> str:
    """Only XML earns a finding about its encoding: anything else may be no text at all."""
    guesses = Findings()
    text = encoding.decode(data, guesses).lstrip("\ufeff").strip()
    if text.startswith("<"):
        findings.extend(guesses)
    return text


def encoded_parts(text: str) -> Iterator[bytes]:
    """Whatever in a message of any shape reads as hex or base64."""
    for run in _ENCODED.findall(text.replace("&#13;", "").replace("&#xD;", "")):
        if data := from_hex(run) or from_base64(run):
            yield data


def from_hex(text: str) -> bytes | None:
    try:
        return bytes.fromhex(_HEX_NOISE.sub("", text))
    except ValueError:
        return None


def from_base64(text: str) -> bytes | None:
    """Line-wrapped, URL-safe and unpadded forms too."""
    packed = "".join(text.split()).rstrip("=").translate(_URL_SAFE)
    try:
        return base64.b64decode(packed + "=" * (-len(packed) % 4), validate=True)
    except ValueError:
        return None
