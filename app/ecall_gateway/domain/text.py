"""Making outside text safe to store and to quote."""

import re
import unicodedata

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_ACCENTS = re.compile("[\u0300-\u036f]")
_WITH_A_STROKE = str.maketrans("łđø\u0131", "ldoi")


def printable(text: str) -> str:
    """Replace the characters that XML and PostgreSQL cannot hold."""
    return _UNPRINTABLE.sub("\ufffd", text)


def clip(text: str, units: int) -> str:
    """Shorten to `units` UTF-16 units, which is what NVARCHAR(n) counts."""
    if len(text) * 2 <= units:
        return text
    encoded = text.encode("utf-16-le", "replace")
    if len(encoded) <= units * 2:
        return text
    return encoded[: (units - 1) * 2].decode("utf-16-le", "ignore") + "…"


def folded(text: str) -> str:
    """For searching: without capitals or diacritics, so that ş, ș and s are one letter."""
    text = text.casefold()
    if text.isascii():
        return text
    return _ACCENTS.sub("", unicodedata.normalize("NFKD", text)).translate(_WITH_A_STROKE)


def quote(text: str) -> str:
    """A sender's value, short enough for a message."""
    return f'"{printable(clip(text, 80))}"'


def setting(value: object) -> str:
    """A setting's value for the audit trail."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return ", ".join(map(setting, value)) or "none"
    return f'"{value}"' if isinstance(value, str) else str(value)
