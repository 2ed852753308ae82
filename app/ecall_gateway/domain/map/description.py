"""The roads and kilometre that a provider's own words name."""

import re

from ecall_gateway.domain.map.features import key_of

# In an address, "bl. A2" is a block of flats. A European route's number is in few maps.
_REF = re.compile(
    r"\b((?:bl|bloc|blocul|sc|scara|ap|corp|corpul|poarta)\.? ?)?"
    r"\b((?:DEx|D[NJC]|[AM]|S[SPR]|D[KW])[ .-]?[0-9]{1,3}[A-Z]?)\b",
    re.IGNORECASE,
)
# "Km 74", and not the "A2 5 km after" of a distance.
_KM = re.compile(
    r"(?<![0-9] )(?<![0-9])\b(?:km|kilometrul)[. :]{0,2}([0-9]{1,4}(?: ?\+ ?[0-9]{1,3}|[.,][0-9]+)?)",
    re.IGNORECASE,
)


def kilometres(text: str) -> float | None:
    """58+045, as on a post, or a decimal."""
    if found := re.fullmatch(r"([0-9]{1,4}) ?\+ ?([0-9]{1,3})", text):
        return int(found[1]) + int(found[2]) / 1000
    return float(text.replace(",", ".")) if re.fullmatch(r"[0-9]{1,4}(?:[.,][0-9]+)?", text) else None


def roads_named(text: str) -> list[str]:
    return list(dict.fromkeys(key_of(ref) for building, ref in _REF.findall(text) if not building))


def km_named(text: str) -> float | None:
    found = _KM.search(_REF.sub("road", text))
    return kilometres(found[1]) if found else None
