"""Finding UN numbers and hazard identification numbers, as people write them in Romanian and English."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from ecall_gateway.domain.crash import dangers
from ecall_gateway.domain.crash.substances import COMMON

_LAST_UN, _AROUND, _MOST_MENTIONS = 3600, 60, 60

# A hazard number starts with its main danger, 2 to 9. Only 20, 30 and the like have a 0, and none has a 1.
_HAZARD = r"X?(?:[2-9][02-9]|[2-8][2-9][2-9]|606)"
_NUMBER_WORD = (
    r"(?:[\s:#.=-]*(?:number|numbers|num[aă]r(?:ul)?|nr|no|id|code|cod(?:ul)?)\b)?"
    r"(?: (?:is|was|este|e|era)\b)?[\s:#.=-]{0,4}"
)
_UNIT = (
    r"(?:,\d+)?\s?(?:de )?(?:km(?!\.?\s?\d)|m|kg|t|l|cc|cmc|cm3|lei|ron|eur\w*|lit(?:r|er)\w*|kilo\w*"
    r"|ton\w*|met(?:r|er)\w*)"
    r"\b(?!-)"
)
_UN = rf"(?<!\d)\d{{4}}(?![\d%]|[.:]\d|{_UNIT})"
_MARKED = re.compile(
    rf"(?<![^\W_])(?P<mark>U\.?N\.?|O\.?N\.?U\.?|ADR){_NUMBER_WORD}(?P<un>{_UN})(?:(?![^\W_])|(?=PG))",
    re.IGNORECASE,
)
_NEXT_IN_A_LIST = re.compile(
    rf"(?:\s?\([^()]{{1,40}}\))?\s?(?:[,;/+&]|and|[sșş]i)\s?(?P<un>{_UN})(?![^\W_])", re.IGNORECASE
)
_PLATE = re.compile(
    rf"(?<![\w/+])(?<!\d[.,:-])(?P<hazard>{_HAZARD})(?P<between>\s?[/|\\]\s?|\s?[-–]\s?|\s)"
    rf"(?P<mark>(?:ONU|UN)\s?)?(?P<un>{_UN})(?![\w/]|-\d)",
    re.IGNORECASE,
)
_PLATE_UPSIDE_DOWN = re.compile(rf"(?P<un>{_UN})\s?/\s?(?P<hazard>{_HAZARD})(?![\w/])", re.IGNORECASE)
_PLATE_IN_WORDS = re.compile(
    rf"\b(?:(?-i:ADR)|orange plate|portocali\w+)\b(?P<between>[^.;]{{1,40}}?)(?P<un>{_UN})(?![\w/])",
    re.IGNORECASE,
)
_MARKED_HAZARD = re.compile(
    r"\b(?:kemler|hin|hazard(?: identification)?(?= (?:number|no|id|code))"
    rf"|(?:cod(?:ul)?|nr\.?|num[aă]r(?:ul)?) (?:de )?(?:identificare (?:a )?)?pericol(?:ului)?){_NUMBER_WORD}"
    rf"(?P<hazard>{_HAZARD})(?![\w%]|[.,]\d)",
    re.IGNORECASE,
)
_ABOUT_GOODS = re.compile(
    r"\b(?:(?-i:ADR)|kemler|hazmat|hazardous|dangerous goods|tanker|orange plate|(?:auto)?cistern|portocali"
    r"|(?:m[aă]rf|substan[tțţ])\w* periculo)",
    re.IGNORECASE,
)
_NAMES_A_GAS = re.compile(r".{0,12}?\b(?:gpl|lpg|gnl|lng|cng|gnc|propan)", re.IGNORECASE)
_OTHER_NUMBERING = re.compile(
    r"\b(?:km|borna|dosar(?:ul)?|ref|case|file|legea|ordin(?:ul)?|oug|hg|pv|comanda|d[cjn])\W*(?:nr\W*)?$",
    re.I,
)
# In Romanian, "un 1310" and "un 3008" are cars, and "un 1600" is an engine.
_CARS = re.compile(r"1007|1[1-9]00|1210|13(04|05|07|09|10|20)|1410|[23]00[08]")
_BEFORE_A_CAR = re.compile(r"\b(?:lovit|tamponat|acro[sșş]at|izbit|ciocnit de|este|era|e)\s$", re.IGNORECASE)
_AFTER_A_CAR = re.compile(
    r"\s(?:a|s-a|model|dacia|logan|ford|opel|vw|volkswagen|bmw|audi|mercedes|renault|peugeot|citro[eë]n|fiat"
    r"|[sš]koda|seat|toyota|honda|hyundai|kia|nissan|mazda|suzuki|volvo|tesla|scania|iveco|daf)\b",
    re.IGNORECASE,
)
_FIELD_OF_UN = re.compile(r"(goods|cargo|adr|substance)?(numar|nr|cod)?(un|onu)(number|num|no|nr|code|id)?")
# Most texts have neither of these, and are spared the other patterns.
_MAY_MATCH = re.compile(r"(?<!\d)\d{4}(?!\d)|kemler|hin|hazard|pericol", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Goods:
    un: str | None
    hazard_number: str | None
    # These are the words that it was found in, and their field, named as in a list of changes.
    words: str
    field: str
    # The provider has since replaced those words, and says it nowhere else. A hazard is not forgotten.
    earlier: bool = False

    @property
    def numbers(self) -> tuple[str | None, str | None]:
        return self.un, self.hazard_number

    def __str__(self) -> str:
        """The hazard number and then the UN number, in the order of a lorry's orange plate."""
        return " / ".join(filter(None, (self.hazard_number, self.un and f"UN {self.un}")))


def goods_in(texts: Iterable[tuple[str, str, str]]) -> tuple[Goods, ...]:
    """The goods that the texts name. Each item is a field, the provider's name for it, and its text."""
    likely = (each for each in texts if _mark_of(each[1]) or _MAY_MATCH.search(each[2]))
    if not (found := [goods for each in likely for goods in _paired(_in_field(*each))]):
        return ()
    by_element: dict[str, list[Goods]] = {}
    for goods in found:
        by_element.setdefault(goods.field.rpartition("/")[0] or goods.field[: len("extra.tsd")], []).append(
            goods
        )
    together = [goods for siblings in by_element.values() for goods in _paired(without_repeats(siblings))]
    return tuple(_paired(without_repeats(together), by_table_alone=True))


def without_repeats(mentions: list[Goods]) -> list[Goods]:
    """A long list keeps one mention of each substance, which bounds its length and loses no substance.

    That is the last mention with a hazard number, or else the last.
    """
    if len(mentions) <= _MOST_MENTIONS:
        return mentions
    ranked = sorted(mentions, key=lambda each: bool(each.hazard_number))
    kept = set(map(id, {each.un or each.hazard_number: each for each in ranked}.values()))
    return [each for each in mentions if id(each) in kept]


@lru_cache(maxsize=2048)
def _mark_of(name: str) -> str:
    """A name such as `unNumber` or `kemler` says what a bare number is."""
    words = dangers.words_of(name.rpartition("/")[2])
    if _FIELD_OF_UN.fullmatch("".join(words)):
        return "ONU "
    return "Kemler " if _MARKED_HAZARD.search(f"{' '.join(words)} 33") else ""


def _in_field(field: str, name: str, text: str) -> list[Goods]:
    mark, is_of_goods = _mark_of(name), dangers.kind_of(name) == dangers.GOODS
    if mark == "ONU " and text.isdecimal() and len(text) > 1:
        text = text.zfill(4)  # A number type drops the zeros.
    elif not mark and is_of_goods and re.fullmatch(r"[\d\s,;]+", text):
        mark = "ONU "
    marked = "; ".join(mark + each for each in text.split("; ")) if mark else text
    found: dict[tuple[str | None, str | None], Goods] = {}
    for un, hazard, at in _numbers(marked, is_of_goods):
        if (numbers := (un, hazard and hazard.upper())) not in found:
            quoted = f"{name}: {_around(text, 0)}" if mark else _around(text, at)
            found[numbers] = Goods(*numbers, quoted, field)
    return list(found.values())


def _numbers(text: str, is_of_goods: bool) -> Iterator[tuple[str | None, str | None, int]]:
    """Each UN number, hazard number or pair of them, and where it stands."""

    def is_about_goods(at: int) -> bool:
        return is_of_goods or bool(_ABOUT_GOODS.search(text, max(0, at - 200), at + 200))

    for found in _MARKED.finditer(text):
        if _is_un(found["un"]) and _is_meant(found):
            yield found["un"], None, found.start()
            # What follows may be an amount or a year, so only a common substance is believed.
            further: re.Match[str] | None = found
            while (
                further
                and (further := _NEXT_IN_A_LIST.match(text, further.end()))
                and further["un"] in COMMON
            ):
                yield further["un"], None, found.start()
    for found in _PLATE_IN_WORDS.finditer(text):
        if known := COMMON.get(found["un"]):
            above = (
                each
                for each in re.findall(r"X?\d+", found["between"].upper())
                if each in known.hazard_numbers
            )
            yield found["un"], next(above, None), found.start()
    for found in (*_PLATE.finditer(text), *_PLATE_UPSIDE_DOWN.finditer(text)):
        if _is_un(found["un"]) and _is_plate(found, is_about_goods(found.start())):
            yield found["un"], found["hazard"], found.start()
    for found in _MARKED_HAZARD.finditer(text):
        yield None, found["hazard"], found.start()


def _is_un(digits: str) -> bool:
    return digits.isascii() and 4 <= int(digits) <= _LAST_UN


def _is_year(digits: str) -> bool:
    return 1950 <= int(digits) <= 2049


def _is_meant(found: re.Match[str]) -> bool:
    mark, un, text, start = found["mark"].replace(".", ""), found["un"], found.string, found.start()
    if mark.upper() == "ADR":
        # "ADR 2025" is the edition, and "adr. 1250" an address.
        return un in COMMON or (mark == "ADR" and not _is_year(un))
    if mark.upper() == "ONU" or text[found.end("mark") : found.start("un")] != " ":
        return True
    # What is left may be the Romanian article.
    may_be_a_car = _is_year(un) or bool(_CARS.fullmatch(un))
    if may_be_a_car and _NAMES_A_GAS.match(text, found.end()):
        return un in COMMON
    if mark == "UN":
        is_of_a_car = _AFTER_A_CAR.match(text, found.end()) or _BEFORE_A_CAR.search(
            text, max(0, start - 16), start
        )
        return not (may_be_a_car and is_of_a_car)
    return not may_be_a_car and (un in COMMON or bool(_ABOUT_GOODS.search(text, max(0, start - 40), start)))


def _is_plate(found: re.Match[str], is_about_goods: bool) -> bool:
    un, between = found["un"], found.groupdict().get("between")
    if _OTHER_NUMBERING.search(found.string, max(0, found.start() - 16), found.start()):
        return False
    go_together = un in COMMON and found["hazard"].upper() in COMMON[un].hazard_numbers
    if between is None:
        return go_together
    if between.strip() in ("", "-", "–"):
        return go_together and (is_about_goods or bool(between.strip()))
    is_marked = bool(found["mark"]) or found["hazard"][0] in "Xx"
    return go_together or is_marked or (is_about_goods and (un in COMMON or not _is_year(un)))


def _paired(found: list[Goods], *, by_table_alone: bool = False) -> list[Goods]:
    """A lone hazard number joins a lone UN number only where nothing else could be meant."""
    whole = [each for each in found if each.un and each.hazard_number]

    def lone(part: str) -> list[Goods]:
        taken = {(getattr(each, part), each.field) for each in whole}
        own = [each for each in found if not all(each.numbers) and getattr(each, part)]
        return [each for each in own if (getattr(each, part), each.field) not in taken]

    uns, hazards = lone("un"), lone("hazard_number")
    if not by_table_alone and len({each.un for each in uns}) == 1 == len(
        {each.hazard_number for each in hazards}
    ):
        return whole + [_with_hazard(each, hazards[0]) for each in uns]
    common = [index for index, each in enumerate(uns) if each.un in COMMON]
    for hazard in list(hazards):
        # Of several, the table can tell which belong together.
        fitting = [i for i in common if hazard.hazard_number in COMMON[uns[i].un or ""].hazard_numbers]
        if len(fitting) == 1 and not uns[fitting[0]].hazard_number:
            uns[fitting[0]] = _with_hazard(uns[fitting[0]], hazard)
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
    return tuple(sorted(kept, key=lambda goods: goods.earlier))
