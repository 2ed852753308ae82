"""Binary content carried as text."""

import base64
import re

from ecall_gateway.domain.finding import Findings
from ecall_gateway.formats.parsing import encoding

_HEX_NOISE = re.compile(r"0[xX]|[\s:,-]")
_URL_SAFE = str.maketrans("-_", "+/")


def as_text(data: bytes, findings: Findings) -> str:
    """Only XML earns a finding about its encoding: anything else may be no text at all."""
    guesses = Findings()
    text = encoding.decode(data, guesses).lstrip("\ufeff").strip()
    if text.startswith("<"):
        findings.extend(guesses)
    return text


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
