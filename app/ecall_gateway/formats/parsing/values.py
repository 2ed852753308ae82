"""Booleans, numbers and times as other stacks and locales write them.

Each reader raises `BadValue` rather than guess; `read` turns that into a finding.
"""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import TypeVar

from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import quote

T = TypeVar("T")

_TRUE = frozenset({"true", "1", "yes", "y", "t", "on", "da", "adevărat", "adevarat", "wahr", "ja", "vrai"})
_FALSE = frozenset({"false", "0", "no", "n", "f", "off", "nu", "fals", "falsch", "nein", "faux"})
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,15}(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?0?[0-9]{1,2})?")
# Python's own parsers take more than these, and misread some of it.
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d(?:[T ]\d\d:?\d\d(?::?\d\d(?:[.,]\d+)?)?(?:Z|[+-]\d\d(?::?\d\d)?)?)?")
_MAIL = re.compile(r"(?:[A-Z]{3}, )?\d\d? [A-Z]{3} \d{4} \d\d?:\d\d(?::\d\d)?(?: (?:[+-]\d{4}|GMT|UTC?|Z))?")
_DAY_FIRST = re.compile(r"([0-9]{1,2})([./-]) ?([0-9]{1,2})\2 ?([0-9]{4})[.,]?[ T]+(.*)")
_YEAR_FIRST = re.compile(r"([0-9]{4})([./-]) ?([0-9]{1,2})\2 ?([0-9]{1,2})[.,]?[ T]+(.*)")
_TIME = re.compile(
    r"([0-9]{1,2})[:.]([0-9]{2})(?:[:.]([0-9]{2}(?:[.,][0-9]+)?))? ?([AP]M)? ?"
    r"(Z|UTC|GMT)?(?:([+-])([0-9]{1,2}):?([0-9]{2})?)?(?:\[.*\])?"
)


class BadValue(ValueError):
    """The message completes the sentence "<value> ...", or is a sentence that lacks only its full stop."""

    code = Code.INVALID_VALUE

    def __init__(self, message: str = "", *arguments: object) -> None:
        self._words = Sentence(message, *arguments)
        super().__init__(self._words)

    def about(self, text: str) -> Sentence:
        return Sentence("{} " + self._words.template + ".", quote(text), *self._words.arguments)

    def sentence(self) -> Sentence:
        return Sentence(self._words.template + ".", *self._words.arguments)


class Ambiguous(BadValue):
    code = Code.AMBIGUOUS_VALUE


def read(reader: Callable[[str], T], text: str | None, field: str, findings: Findings) -> T | None:
    """The value; None for a blank; None and a finding for a bad one."""
    if not text:
        return None
    try:
        return reader(text)
    except BadValue as problem:
        findings.add(problem.code, field, problem.about(text))
        return None


def boolean(text: str) -> bool:
    word = text.lower()
    if word not in _TRUE and word not in _FALSE:
        raise BadValue("is neither true nor false")
    return word in _TRUE


def number(text: str) -> float:
    text = text.replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        raise BadValue("is not a number")
    return float(text.replace(",", "."))


def integer(text: str) -> int:
    value = number(text)
    if not value.is_integer():
        raise BadValue("is not a whole number")
    return int(value)


def moment(text: str) -> datetime:
    """A time in UTC. One without an offset is ambiguous: the sender may be in any country."""
    try:
        value = _any_time(text.upper())
        if value.tzinfo is None:
            raise Ambiguous("has no UTC offset")
        value = value.astimezone(UTC)
    except BadValue:
        raise
    except (ValueError, OverflowError):
        raise BadValue("is not a date and time") from None
    if not 1970 <= value.year < 3000:
        raise BadValue("is not a plausible date")
    return value


def _any_time(text: str) -> datetime:
    if re.fullmatch(r"[0-9]{10}|[0-9]{13}", text):
        return datetime.fromtimestamp(int(text) / 10 ** (len(text) - 10), UTC)
    if _ISO.fullmatch(text):
        return datetime.fromisoformat(text)
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = int(found[1]), int(found[3]), int(found[4])
    elif found := _DAY_FIRST.fullmatch(text):
        year, month, day = int(found[4]), int(found[3]), int(found[1])
        # Dots always mean day first. Slashes and hyphens are also written the American way.
        if found[2] != "." and month > 12:
            month, day = day, month
        elif found[2] != "." and day <= 12 and day != month:
            raise Ambiguous("could be day/month or month/day")
    elif _MAIL.fullmatch(text):
        return parsedate_to_datetime(text)
    else:
        raise ValueError(text)
    time = _TIME.fullmatch(found[5])
    if not time:
        raise ValueError(text)
    hour = int(time[1]) % 12 + 12 * (time[4] == "PM") if time[4] else int(time[1])
    offset = f"{time[6]}{int(time[7]):02}:{time[8] or '00'}" if time[6] else "Z" if time[5] else ""
    return datetime.fromisoformat(f"{year}-{month:02}-{day:02}T{hour:02}:{time[2]}:{time[3] or '00'}{offset}")
