"""Finding UN numbers and hazard identification numbers, as people write them in Romanian and English."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from ecall_gateway.domain.crash import dangers
from ecall_gateway.domain.crash.substances import COMMON

MOST_GOODS = 20
_LAST_UN, _AROUND = 3600, 60

# A hazard number starts with its main danger, 2 to 9. Only 20, 30 and the like have a 0, and none has a 1.
_HAZARD = r"X?(?:[2-9][02-9]|[2-8][2-9][2-9]|606)"
_NUMBER_WORD = r"(?:[\s:#.=-]*(?:number|numbers|num[aă]r(?:ul)?|nr|no|id|code|cod(?:ul)?)\b)?[\s:#.=-]{0,4}"
_UNIT = r"\s?(?:km|m|kg|t|l|cc|cmc|cm3|lei|ron|eur\w*|litr\w+|liter\w*|ton\w*|metr\w+|meter\w*)\b"
_UN = rf"(?<!\d)\d{{4}}(?![\d%]|[.,:]\d|{_UNIT})"
_MARKED = re.compile(
    rf"(?<![^\W_])(?P<mark>U\.?N\.?|O\.?N\.?U\.?|ADR){_NUMBER_WORD}"
    rf"(?P<numbers>{_UN}(?:\s?(?:[,;/+&]|and|[sșş]i)\s?{_UN}){{0,9}})(?![^\W_])",
    re.IGNORECASE,
)
_PLATE = re.compile(
    rf"(?<![\w/+])(?<!\d[.,:-])(?P<hazard>{_HAZARD})(?P<between>\s?[/|\\]\s?|\s?[-–]\s?|\s)"
    rf"(?:(?:ONU|UN)\s?)?(?P<un>{_UN})(?![\w/]|-\d)",
    re.IGNORECASE,
)
_PLATE_UPSIDE_DOWN = re.compile(rf"(?P<un>{_UN})\s?/\s?(?P<hazard>{_HAZARD})(?![\w/])", re.IGNORECASE)
_MARKED_HAZARD = re.compile(
    r"\b(?:kemler|hin|hazard(?: identification)?(?= (?:number|no|id|code))"
    rf"|(?:cod(?:ul)?|nr\.?|num[aă]r(?:ul)?) (?:de )?(?:identificare (?:a )?)?pericol(?:ului)?){_NUMBER_WORD}"
    rf"(?P<hazard>{_HAZARD})(?![\w%]|[.,]\d)",
    re.IGNORECASE,
)
_ABOUT_GOODS = re.compile(
    r"\b(?:adr|kemler|hazmat|hazardous|dangerous|tanker|orange plate|leak"
    r"|(?:auto)?cistern|periculo|portocali|scurg)",
    re.IGNORECASE,
)
_NAMES_A_GAS = re.compile(r".{0,12}?\b(?:gpl|lpg|gnl|lng|cng|gnc|propan)", re.IGNORECASE)
_OTHER_NUMBERING = re.compile(
    r"\b(?:km|dosar(?:ul)?|ref|case|file|legea|ordin(?:ul)?|oug|hg)\W*(?:nr\W*)?$", re.I
)
# In Romanian, "un 1310" is a car.
_DACIAS = frozenset({"1100", "1210", "1300", "1304", "1305", "1307", "1309", "1310", "1320", "1410"})
_FIELD_OF_UN = re.compile(r"(goods|cargo|adr|substance)?(numar|nr|cod)?(un|onu)(number|num|no|nr|code|id)?")
_MAY_MATCH = re.compile(r"\d\d")


@dataclass(frozen=True, slots=True)
class Goods:
    un: str | None
    hazard_number: str | None
    # The words that it was found in, and the field that has them, by its name in a list of changes.
    words: str
    field: str
    # The provider has since replaced those words, and says it nowhere else. A hazard is not forgotten.
    earlier: bool = False

    @property
    def numbers(self) -> tuple[str | None, str | None]:
        return self.un, self.hazard_number

    def __str__(self) -> str:
        """As on the orange plate."""
        return " / ".join(filter(None, (self.hazard_number, self.un and f"UN {self.un}")))


def goods_in(texts: Iterable[tuple[str, str, str]]) -> tuple[Goods, ...]:
    """Given each field, the name that the provider gave it, and its text."""
    each_field = (_in_field(*each) for each in texts if _MAY_MATCH.search(each[2]))
    found = [goods for of_field in each_field for goods in _paired(of_field)]
    return tuple(_paired(found)[:MOST_GOODS])


def _in_field(field: str, name: str, text: str) -> list[Goods]:
    """A name such as `unNumber` or `kemler` says what a bare number is."""
    words = dangers.words_of(name.rpartition("/")[2])
    is_of_goods = (dangers.meaning(name) or ("",))[0] == dangers.GOODS
    if _FIELD_OF_UN.fullmatch("".join(words)) or (is_of_goods and re.fullmatch(r"[\d\s,;]+", text)):
        mark = "ONU "
    else:
        mark = "Kemler " if _MARKED_HAZARD.search(f"{' '.join(words)} 33") else ""
    marked = "; ".join(mark + each for each in text.split("; ")) if mark else text
    found: dict[tuple[str | None, str | None], Goods] = {}
    for un, hazard, at in islice(_numbers(marked, is_of_goods), 10 * MOST_GOODS):
        quoted = f"{name}: {_around(text, 0)}" if mark else _around(text, at)
        found.setdefault((un, hazard and hazard.upper()), Goods(un, hazard and hazard.upper(), quoted, field))
    return list(found.values())


def _numbers(text: str, is_of_goods: bool) -> Iterator[tuple[str | None, str | None, int]]:
    """Each UN number, hazard number or pair of them, and where it stands."""

    def is_about_goods(at: int) -> bool:
        return is_of_goods or bool(_ABOUT_GOODS.search(text, max(0, at - 200), at + 200))

    for found in _MARKED.finditer(text):
        for un in re.findall(r"\d{4}", found["numbers"]):
            if _is_un(un) and _is_meant(un, found, is_about_goods(found.start())):
                yield un, None, found.start()
    for found in (*_PLATE.finditer(text), *_PLATE_UPSIDE_DOWN.finditer(text)):
        if _is_un(found["un"]) and _is_plate(found, is_about_goods(found.start())):
            yield found["un"], found["hazard"], found.start()
    for found in _MARKED_HAZARD.finditer(text):
        yield None, found["hazard"], found.start()


def _is_un(digits: str) -> bool:
    return digits.isascii() and 4 <= int(digits) <= _LAST_UN


def _is_year(digits: str) -> bool:
    return 1950 <= int(digits) <= 2049


def _is_meant(un: str, found: re.Match[str], is_about_goods: bool) -> bool:
    mark, text = found["mark"].replace(".", ""), found.string
    if mark.upper() == "ADR":
        # "ADR 2025" is the edition.
        return not _is_year(un) or un in COMMON
    if mark.upper() == "ONU" or text[found.end("mark") : found.start("numbers")] != " ":
        return True
    # What is left may be the Romanian article, unless it alone is in capitals.
    nearby = text[max(0, found.start() - _AROUND) : found.end() + _AROUND]
    if mark == "UN" and (not nearby.isupper() or not re.search(r"\w", text[: found.start()])):
        return True
    if _is_year(un):
        return un in COMMON and (is_about_goods or bool(_NAMES_A_GAS.match(text, found.end())))
    return un in COMMON or (is_about_goods and un not in _DACIAS)


def _is_plate(found: re.Match[str], is_about_goods: bool) -> bool:
    un, between = found["un"], found.groupdict().get("between")
    if _OTHER_NUMBERING.search(found.string, max(0, found.start() - 16), found.start()):
        return False
    go_together = un in COMMON and found["hazard"].upper() in COMMON[un].hazard_numbers
    if between is None:
        return go_together
    if between.strip() in ("", "-", "–"):
        return go_together and (is_about_goods or bool(between.strip()))
    return go_together or not _is_year(un) or (is_about_goods and un in COMMON)


def _paired(found: list[Goods]) -> list[Goods]:
    """A lone hazard number joins a lone UN number only where nothing else could be meant."""
    whole = [each for each in found if each.un and each.hazard_number]

    def lone(part: str) -> list[Goods]:
        taken = {(getattr(each, part), each.field) for each in whole}
        own = [each for each in found if each not in whole and getattr(each, part)]
        return [each for each in own if (getattr(each, part), each.field) not in taken]

    uns, hazards = lone("un"), lone("hazard_number")
    if len({each.un for each in uns}) == 1 == len({each.hazard_number for each in hazards}):
        return whole + [_with_hazard(each, hazards[0]) for each in uns]
    for hazard in list(hazards):
        # Of several, the table can tell which belong together.
        fitting = [e for e in uns if e.un in COMMON and hazard.hazard_number in COMMON[e.un].hazard_numbers]
        if len(fitting) == 1 and not fitting[0].hazard_number:
            uns[uns.index(fitting[0])] = _with_hazard(fitting[0], hazard)
            hazards.remove(hazard)
    return whole + uns + hazards


def _with_hazard(un: Goods, hazard: Goods) -> Goods:
    words = un.words if hazard.words == un.words else f"{un.words} · {hazard.words}"
    return replace(un, hazard_number=hazard.hazard_number, words=words)


def _around(text: str, at: int) -> str:
    start, end = max(0, at - _AROUND), at + 2 * _AROUND
    return "…" * (start > 0) + text[start:end] + "…" * (end < len(text))


def added_up(mentions: Iterable[Goods]) -> tuple[Goods, ...]:
    """One for each substance, given the mentions oldest first. What is still said comes first."""
    by_number: dict[str | None, Goods] = {}
    for each in sorted(mentions, key=lambda goods: not goods.earlier):
        known = by_number.get(key := each.un or each.hazard_number)
        by_number[key] = (
            _with_hazard(each, known) if known and known.hazard_number and not each.hazard_number else each
        )
    named = {each.hazard_number for each in by_number.values() if each.un and not each.earlier}
    kept = [each for each in by_number.values() if each.un or each.hazard_number not in named]
    return tuple(sorted(kept, key=lambda goods: goods.earlier)[:MOST_GOODS])
