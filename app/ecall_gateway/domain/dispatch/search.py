"""The words by which a case can be found, and whether a query's words are among them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from ecall_gateway.domain.crash import dangers
from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.map.places import Place
from ecall_gateway.domain.text import clip, folded

_BETWEEN_WORDS = re.compile(r"[\W_]+")
# A card or a speaker adds these words to a place, in either language.
_FILLERS = frozenset((
    *("spre", "langa", "pe", "la", "in", "sau", "jud", "judetul", "comuna", "onu"),
    *("towards", "near", "on", "at", "or", "km"),
))  # fmt: skip
# A1 is no part of A10, nor DN1 of DN1A.
_MATCHED_WHOLE = re.compile(r".{1,2}|(?:a|e|d[njc]|m)\d{1,3}[a-z]?")
_LONG_WORD = 7


@dataclass(frozen=True, slots=True)
class Filters:
    status: str | None = None
    test: bool | None = None
    # A case that a provider in onboarding sent as real passes whatever `test` is.
    with_held_back: bool = False
    since: datetime | None = None
    until: datetime | None = None
    # This is the county's name as `key` gives it.
    county: str = ""
    owner: str = ""

    def admit(self, case: Case, county: str | None) -> bool:
        return (
            self.status in (None, case.status)
            and (self.test in (None, case.test) or bool(self.with_held_back and case.held_back))
            and (self.since is None or case.opened_at >= self.since)
            and (self.until is None or case.opened_at < self.until)
            and self.owner in ("", case.owner)
            and self.county in ("", key(county or ""))
        )


@dataclass(frozen=True, slots=True)
class Query:
    # A case must have all the words of one of these spellings, such as "b 123 abc" or "b123abc".
    spellings: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, text: str, numbers: Iterable[str] = ()) -> "Query":
        typed = spaced(text).split()
        # People write "A 1" for A1, and "km36" for km 36.
        tidy = re.sub(r" km(?=\d)", " km ", re.sub(r" (a|e|d[njc]) (?=\d)", r" \1", spaced(text))).split()
        meant = [word for word in tidy if word not in _FILLERS] or typed
        each_way = (meant, ["".join(typed)], *([key(number)] for number in numbers))
        spellings = (tuple(_sought(word, len(words) == 1) for word in words) for words in each_way)
        return cls(tuple(dict.fromkeys(spellings)) if typed else ())

    def is_in(self, words: str) -> bool:
        """The words must be as `spaced` gives them."""
        return any(all(map(words.__contains__, spelling)) for spelling in self.spellings)


def _sought(word: str, is_alone: bool) -> str:
    """Among others, a short word must begin a word, or it would be found in every VIN and number."""
    if _MATCHED_WHOLE.fullmatch(word):
        return f" {word} "
    return word if is_alone or len(word) >= _LONG_WORD else f" {word}"


def spaced(text: str) -> str:
    """Each word between spaces, with no capitals, diacritics or punctuation."""
    return f" {_BETWEEN_WORDS.sub(' ', folded(text))} "


def key(name: str) -> str:
    return clip(_BETWEEN_WORDS.sub("", folded(name)), 200)


def plates(facts: Facts) -> list[str]:
    given = (each.value for each in facts.extra if dangers.kind_of(each.name) == dangers.PLATE)
    # A "registration" without a letter is a date or an account's number.
    return list(dict.fromkeys(each for each in given if re.match(r"(?!\d{4}-\d\d).*[A-Za-z]", each)))


def words_of(case: Case, place: Place | None, notes: Sequence[str] = ()) -> str:
    texts = (clip(each, 1000) for each in _texts(case, place or Place(None)) if each)
    # The names and places come first, so the cut takes only the end of a provider's long texts.
    own = clip(" ".join(dict.fromkeys(spaced(" ".join(texts)).split())), 3990)
    return f" {own} {spaced(' '.join(notes)) if notes else ''}"


def _texts(case: Case, place: Place) -> Iterator[str | None]:
    facts = case.facts
    yield from (place.county, place.country, place.commune, place.locality, *map(key, plates(facts)))
    for road in filter(None, (place.road, *place.other_roads)):
        yield from (road.label, road.name, road.post, road.towards, road.junction)
    told = (facts, *(each.facts for each in reversed(case.knowledge.statements)))
    for each in told:
        yield from (each.sid, each.vin, each.vehicle_number, each.callback_number)
    yield from (each.area for each in told)
    yield from (str(each) for each in facts.dangerous_goods)
    yield from (facts.incident, facts.description, *(each.value for each in facts.extra if each.is_free_text))
    yield from (each.text for each in facts.earlier_words)
