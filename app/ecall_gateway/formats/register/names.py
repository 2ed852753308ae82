"""What a file's name says: its country, its kind, and when the carrier made it."""

import re
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.text import quote

# Within a Hungarian carrier's upload folder. The specification names the first two.
DELETIONS, PROCESSED, RESPONSES = "Törlendők", "Feldolgozott", "Válaszok"

_HUNGARIAN = re.compile(r"S([0-9]{3})([0-9]{12})(?:\.(?:txt|csv))?", re.IGNORECASE)
_POLISH = re.compile(r"[^.~].*?[_-](20[0-9]{6})((?:[_-].*)?)\.txt", re.IGNORECASE)
_TEMPORARY = re.compile(r"(?:^|[._~-])(?:tmp|temp|part|partial|filepart)(?:$|[._~-])", re.IGNORECASE)
_FULL = re.compile(r"(?:^|[_-])FULL(?:$|[._-])", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class FileName:
    # None for a name that follows neither convention.
    country: str | None
    made: datetime | None = None
    operator_code: str | None = None
    full: bool = False
    # A Polish file's first numeric marker. It orders nothing: the last delivered file counts.
    turn: int | None = None


def read_name(name: str) -> FileName:
    try:
        if found := _HUNGARIAN.fullmatch(name):
            made = datetime.strptime("20" + found[2], "%Y%m%d%H%M%S").replace(
                tzinfo=ZoneInfo("Europe/Budapest")
            )
            return FileName("HU", made, found[1])
        if found := _POLISH.fullmatch(name):
            made = datetime.strptime(found[1], "%Y%m%d").replace(tzinfo=ZoneInfo("Europe/Warsaw"))
            return FileName("PL", made, full=bool(_FULL.search(found[2])), turn=_turn(found[2]))
    except ValueError:
        raise Unreadable(f"The date in the name {quote(name)} does not exist.") from None
    return FileName(None, full=bool(_FULL.search(name)))


def _turn(markers: str) -> int | None:
    """In seconds of the day: six digits are a time, and fewer a serial number."""
    found = re.search(r"[_-]([0-9]{1,6})(?![0-9A-Za-z])", markers)
    if not found:
        return None
    number = int(found[1])
    seconds = (
        number // 10000 * 3600 + number // 100 % 100 * 60 + number % 100 if len(found[1]) == 6 else number
    )
    return min(seconds, 86_399)


def is_ready(name: str, country: str) -> bool:
    """A carrier copies a file under another name, and renames it when it is whole."""
    pattern = _HUNGARIAN if country == "HU" else _POLISH
    return bool(pattern.fullmatch(name)) and not _TEMPORARY.search(name)


def loading_order(name: str, delivered: float = 0) -> tuple[object, ...]:
    """By date; within a day the full file first, then as delivered, then by name with numbers as numbers."""
    found = _HUNGARIAN.fullmatch(name)
    polish = _POLISH.fullmatch(name)
    date = found[2] if found else polish[1] if polish else ""
    return (
        date,
        not _FULL.search(name),
        delivered,
        re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name),
    )
