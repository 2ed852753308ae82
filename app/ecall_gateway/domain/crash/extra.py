"""What a provider says beyond the profile's own values, each under its own name."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from ecall_gateway.domain.crash.dangers import WORDS, is_notable, kind_of
from ecall_gateway.domain.text import clip

TSD, PARAMETER, CAP = "tsd", "parameter", "cap"
# These hold the provider's own words.
FREE_TEXTS = ((PARAMETER, "ADDITIONAL_DATA"), (CAP, "instruction"), (CAP, "note"), (CAP, "description"))
PREFIX = "extra."
# This name stands for the fields that a source has beyond MOST_NAMES.
OTHERS = "(other fields)"
SEPARATOR = "; "
MOST_NAMES = 200
_LONGEST, _LONGEST_LIST, _MOST_IN_ALL = 4000, 500, 64_000


@dataclass(frozen=True, slots=True)
class Extra:
    source: str
    name: str
    value: str

    @property
    def field(self) -> str:
        """Its name in a list of changes."""
        return f"{PREFIX}{self.source}.{self.name}"

    @property
    def is_free_text(self) -> bool:
        """Besides the usual places, a provider may put its words in OPT_DATA or a field such as `comment`."""
        if (self.source, self.name) in FREE_TEXTS:
            return True
        if self.name == "OPT_DATA":
            return " " in self.value and not re.fullmatch(r"[\s\dA-Fa-f.:]*", self.value)
        return kind_of(self.name) == WORDS

    @classmethod
    def of_field(cls, field: str, value: str = "") -> "Extra":
        source, _, name = field.removeprefix(PREFIX).partition(".")
        return cls(source, name, value)


@dataclass(frozen=True, slots=True)
class EarlierWords:
    """Free text that a newer message has replaced. It may still be true."""

    field: str
    text: str
    received_at: datetime


def by_name(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Groups the values by name. A blank is left out, so that it erases no earlier value."""
    grouped: dict[str, list[str]] = {}
    for name, value in pairs:
        if value:
            grouped.setdefault(clip(name, 200) or "(no name)", []).append(value)
    return grouped


def listed(source: str, grouped: dict[str, list[str]]) -> list[Extra]:
    """One entry for each name, however often it is repeated, and a bounded number of them.

    What is left out leaves a digest behind, so that a change in it is still a change.
    """
    entries, room = dict[str, str](), _MOST_IN_ALL
    # Only a long list needs to put first what must not be cut.
    is_long = len(grouped) > _MOST_IN_ALL // _LONGEST
    for name in sorted(grouped, key=lambda each: not _matters(source, each)) if is_long else grouped:
        if len(entries) == MOST_NAMES or room <= 0:
            break
        entries[name] = _joined(grouped[name], is_words=_matters(source, name))
        room -= len(entries[name])
    found = [Extra(source, name, entries[name]) for name in grouped if name in entries]
    if rest := {name: values for name, values in grouped.items() if name not in entries}:
        found.append(Extra(source, OTHERS, f"{len(rest)} [{_digest(repr(rest))}]"))
    return found


def _matters(source: str, name: str) -> bool:
    return (source, name) in FREE_TEXTS or is_notable(name)


def _joined(values: list[str], *, is_words: bool) -> str:
    text, longest = SEPARATOR.join(values), _LONGEST if is_words or len(values) == 1 else _LONGEST_LIST
    if (short := clip(text, longest)) == text:
        return text
    if is_words and len(distinct := dict.fromkeys(values)) < len(values):
        # One "true" among a thousand "false" must survive the cut.
        short = clip(SEPARATOR.join(distinct), longest - 1).removesuffix("…") + "…"
    return f"{short} [{_digest(text)}]"


def _digest(text: str) -> str:
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=4).hexdigest()
