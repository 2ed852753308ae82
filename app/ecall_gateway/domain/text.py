"""Making outside text safe to store and to quote."""

import re

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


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


def quote(text: str) -> str:
    """A sender's value, short enough for a message."""
    return f'"{printable(clip(text, 80))}"'
