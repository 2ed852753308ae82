"""Bytes to text, trusting the bytes over what they are labelled."""

import codecs
import re

from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.sentence import Sentence

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.:-]{1,40})["']""", re.IGNORECASE)
# Python also has codecs that are no character sets, such as unicode_escape and zlib.
_LEGACY = re.compile(r"(cp|iso8859|iso2022|koi8|mac|euc|gb|big5|shift_jis|tis)")
_CHARSET = re.compile(r"""charset\s*=\s*["']?([\w.:-]+)""", re.IGNORECASE)
_FALLBACK = "windows-1250"


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from the zero bytes of leading ASCII."""
    for bom, name in _BOMS:
        if head.startswith(bom):
            return name
    shape = "".join("x" if byte else "0" for byte in head[:4])
    return {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(shape)


def declared_encoding(head: bytes) -> str | None:
    found = _DECLARED.match(head)
    return found[1].decode() if found else None


def charset_of(content_type: str) -> str | None:
    found = _CHARSET.search(content_type)
    return found[1] if found else None


def _legacy(label: str | None) -> str | None:
    try:
        name = codecs.lookup(label).name if label else ""
    except (LookupError, ValueError):
        return None
    return name if _LEGACY.match(name) else None


def decode(data: bytes, findings: Findings, charset: str | None = None) -> str:
    """`charset` is the HTTP header's label. Valid UTF-8 is never anything else by accident."""
    if wide := wide_encoding(data):
        return data.decode(wide, "replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    for name in ("utf-8", _legacy(charset), _legacy(declared_encoding(data))):
        if name:
            try:
                return data.decode(name)
            except UnicodeDecodeError:
                continue
    mostly = data.decode("utf-8", "replace")
    broken = mostly.count("\ufffd")
    is_damaged_utf8 = len(mostly) - len(mostly.encode("ascii", "ignore")) > 2 * broken
    name = "utf-8" if is_damaged_utf8 else _FALLBACK
    message = Sentence(
        "The bytes are not valid in their encoding and were read as {}; letters may be wrong.", name
    )
    findings.add(Code.ENCODING_GUESSED, "encoding", message)
    return data.decode(name, "replace")
