"""ETSI's caller_location extension, with Hungary's comment."""

from ecall_gateway.domain.location import Address
from ecall_gateway.domain.text import clip
from ecall_gateway.formats import xml

LINES = tuple(f"address_line{number}" for number in range(1, 7))
# ETSI's own examples of the element call it line1.
_SHORT_LINES = tuple(name.removeprefix("address_") for name in LINES)


def read_address(element: xml.Element | None) -> Address | None:
    """None if it says nothing."""
    if element is None:
        return None
    given = xml.fields(element)
    lines = tuple(clip(text, 300) for name in LINES + _SHORT_LINES if (text := given.get(name)))
    name, postcode, comment = (
        clip(given.get(key, ""), 300) or None for key in ("customer_name", "postcode", "comment")
    )
    return Address(name, lines, postcode, comment) if name or lines or postcode or comment else None
