"""ETSI's caller_location extension, with Hungary's comment."""

from ecall_gateway.domain.locating.location import Address
from ecall_gateway.domain.text import clip
from ecall_gateway.formats.parsing import xml

LINES = tuple(f"address_line{number}" for number in range(1, 7))
# ETSI's own examples of the element call it line1.
_EVERY_LINE = (*LINES, *(name.removeprefix("address_") for name in LINES))
_LONGEST = 300


def read_address(element: xml.Element | None) -> Address | None:
    """None if it says nothing."""
    if element is None:
        return None
    given = xml.fields(element)
    if max(map(len, given.values()), default=0) * 2 > _LONGEST:
        given = {key: clip(text, _LONGEST) for key, text in given.items()}
    lines = tuple(filter(None, map(given.get, _EVERY_LINE)))
    name, postcode, comment = (
        given.get("customer_name") or None,
        given.get("postcode") or None,
        given.get("comment") or None,
    )
    return Address(name, lines, postcode, comment) if name or lines or postcode or comment else None
