"""Fields whose name says that people are hurt or in danger. The TSD has no public schema, so names decide.

Free text is never interpreted: "nobody trapped" has the same words as "driver trapped". It is shown as it is.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from ecall_gateway.domain.text import clip, folded

TRAPPED, FIRE, KILLED, UNCONSCIOUS, INJURED = "trapped", "fire", "killed", "unconscious", "injured"
GOODS, NO_VOICE = "dangerous_goods", "no_voice"
# These two are not dangers, but their fields are also recognised by name.
PLATE, WORDS = "plate", "words"
DANGER_LABELS = {
    TRAPPED: "TRAPPED",
    FIRE: "FIRE",
    KILLED: "KILLED",
    UNCONSCIOUS: "UNCONSCIOUS",
    INJURED: "INJURED",
    GOODS: "DANGEROUS GOODS",
    NO_VOICE: "NO VOICE CONTACT",
}
# The gravest comes first. Each pattern is for a name's words, without the fillers.
_KINDS = {
    TRAPPED: r"(en)?trapped|entrapment|extrication( needed| required)?|incarcera(t[aie]?|re)|blocat[aie]?",
    FIRE: r"(on )?fire|burning|incendiu",
    KILLED: r"killed|dead|fatalities|deceased|decedat[aie]?|morti",
    UNCONSCIOUS: r"(un)?conscious|(un)?responsive|(in)?constient[aie]?",
    INJURED: r"injur(ed|y|ies)|casualt(y|ies)|wounded|hurt|victim[aes]|ranit[aie]?",
    GOODS: r"(dangerous|hazardous) (goods|cargo|materials?)|hazmat|adr|(marfa|marfuri) periculoas[ae]",
    NO_VOICE: r"voice( contact| connection| call| link| communication)?|(contact|legatura|conexiune) vocala?",
    PLATE: r"(licen[cs]e |registration )?plate|registration|(placuta )?inmatriculare",
    WORDS: r"(operator|agent|free|additional)? (notes?|comments?|remarks?|text|info(rmation)?|description)"
    r"|observatii|mentiuni|descriere|comentarii|detalii",
}
_PATTERNS = {kind: re.compile(pattern.replace(" ", "")) for kind, pattern in _KINDS.items()}
# With these names it is a "no" that tells of the danger.
_OF_SAFETY = re.compile(r"conscious|responsive|constient[aie]?|voice.*|.*vocala?")
_PEOPLE = re.compile(
    r"persons?|people|occupants?|passengers?|driver|child(ren)?|adults?|pedestrians?|persoan[ae]|ocupanti?"
    r"|pasageri?|sofer|copi[il]|pietoni?"
)
_ANYBODY = re.compile(r"persons?|people|occupants?|persoan[ae]|ocupanti?")
_CLAUSE = re.compile(r"[,.;:]|\b(?:but|dar|iar)\b", re.IGNORECASE)
_DEGREES = re.compile(r"(severe|serious|slight|light|critical)(ly)?|grav|usor")
_FILLERS = re.compile(
    r"number|num|nr|of|count|total|is|are|has|any|flag|status|value|veh|vehicle|reported|detected|present"
    rf"|established|available|possible|made|with|tps|ecall|numar|de|{_PEOPLE.pattern}|{_DEGREES.pattern}"
)
# Beneath one of these, "fire" is a brigade and "voice" a tariff.
_OF_OTHER_THINGS = re.compile(
    r"services?|servicii|subscription|abonament|notifi.*|owner|proprietar|address|adresa|doors?|us[ai]|road|drum"
    r"|capabilities|features|contract|insurance|history|equipment"
)
_NEGATIONS = frozenset(
    {"no", "not", "without", "fara", "nu", "none", "nobody", "nimeni", "niciun", "niciunul"}
)
_YES = frozenset({"true", "yes", "y", "da", "1"})
_NO = re.compile(r"false|n|0+|negative|negativ|freed|released|extricated|extinguished|eliberat[aie]?|stins")
_LOST = re.compile(r"failed|lost|silent|absent|unavailable|disconnected|impossible|pierdut[a]?")
_UNKNOWN = re.compile(
    r"unknown|not (known|sure|reported)|no (data|info\w*)|n a|na|necunoscut[a]?|nu (se stie|stiu|stim)|255|"
)
# A denial has no other words than these, a negation, and the danger's own.
_IN_A_DENIAL = re.compile(r"one|there|visible|seen|este|e|sunt|exista|a|fost")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
# This ends a value that was too long to keep whole.
CUT = re.compile(r"… \[\w{8}\]$")
_OWNER = re.compile(r"\[([^\]]*)\]")


@dataclass(frozen=True, slots=True)
class Danger:
    kind: str
    # This says how many or who, as the provider put it. A plain yes gives no detail.
    detail: str | None
    # This is the name of the field that reports the danger.
    name: str
    # A newer message says otherwise under another name, or says that it does not know.
    earlier: bool = False


def words_of(name: str) -> list[str]:
    plain = name if name.isascii() else "".join(folded(c).upper() if c.isupper() else folded(c) for c in name)
    return [word.lower() for word in _WORD.findall(plain)]


def owner_of(name: str) -> str:
    """`Occupant[driver]/trapped` is about the driver."""
    return " ".join(_OWNER.findall(name))


@lru_cache(maxsize=2048)
def whom(name: str) -> frozenset[str]:
    """The words that say whom a field is about. What it says of them says nothing of others."""
    words = (word for word in words_of(name) if _PEOPLE.fullmatch(word) or _DEGREES.fullmatch(word))
    return frozenset({owner_of(name), *(word for word in words if not _ANYBODY.fullmatch(word))})


@lru_cache(maxsize=2048)
def meaning(name: str) -> tuple[str, bool] | None:
    """The field's kind, and whether a "no" affirms it. In `injured/count` the parent has the meaning."""
    parts = [words_of(part) for part in re.split("[/@]+", _OWNER.sub("", name))]
    every = [word for part in parts for word in part]
    if any(map(_OF_OTHER_THINGS.fullmatch, every)):
        return None
    for part in reversed(parts[-2:]):
        words = " ".join(part).replace("no of ", "").removesuffix(" no").split()
        if telling := [word for word in words if not _FILLERS.fullmatch(word) and not word.isdigit()]:
            joined = "".join(word for word in telling if word not in _NEGATIONS)
            kind = next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(joined)), None)
            is_negated = not _NEGATIONS.isdisjoint(telling)
            # A road can be "blocat" too, and "noInjuries: false" could mean either.
            if not kind or (joined.startswith("blocat") and not any(map(_PEOPLE.fullmatch, every))):
                return None
            if _OF_SAFETY.fullmatch(joined):
                return kind, not is_negated
            return None if is_negated else (kind, False)
    return None


def kind_of(name: str) -> str | None:
    return found[0] if (found := meaning(name)) else None


def is_notable(name: str) -> bool:
    return meaning(name) is not None


def is_answered(name: str, value: str) -> bool:
    """Whether the field says that a danger is there, or that it is not."""
    return kind_of(name) in DANGER_LABELS and bool(_answers(value))


def dangers_in(fields: Iterable[tuple[str, str]]) -> list[Danger]:
    """The dangers that these pairs of a field's name and its value report, gravest first."""
    return gravest_first(danger for name, value in fields if (danger := _danger(name, value)))


def gravest_first(dangers: Iterable[Danger]) -> list[Danger]:
    return sorted(dangers, key=lambda danger: (danger.earlier, list(_KINDS).index(danger.kind)))


def _answers(value: str) -> list[str]:
    listed = CUT.sub("", value).split("; ")
    return [each for each in listed if each != "-1" and not _UNKNOWN.fullmatch(" ".join(words_of(each)))]


def _danger(name: str, value: str) -> Danger | None:
    kind, is_inverted = meaning(name) or (PLATE, False)
    if kind not in DANGER_LABELS or not (answers := _answers(value)):
        return None
    if is_inverted:
        # Of several attempts to speak to the car, the last one counts.
        told = [words_of(each) for each in (answers[-1:] if kind == NO_VOICE else answers)]
        return Danger(kind, None, name) if any(map(_is_no, told)) else None
    affirmed = [each for each in answers if not all(_is_denial(words, kind) for words in _clauses(each))]
    is_plain = all(folded(each) in _YES for each in affirmed)
    # In Romanian "adr" is also an address, and any number in it is found as goods in its own right.
    if not affirmed or (kind == GOODS and words_of(name)[-1] == "adr" and not is_plain):
        return None
    return Danger(kind, _detail(name, affirmed, is_plain=is_plain), name)


def _is_no(words: list[str]) -> bool:
    """After a "yes", a "no" is about something else: "yes, no pain"."""
    if any(map(_LOST.fullmatch, words)):
        return True
    return words[0] not in ("yes", "da", "true") and any(w in _NEGATIONS or _NO.fullmatch(w) for w in words)


def _clauses(answer: str) -> list[list[str]]:
    return [words for part in _CLAUSE.split(answer) if (words := words_of(part))]


def _is_denial(words: list[str], kind: str) -> bool:
    """Whether the words deny the danger: "nobody trapped" does, and "not breathing" does not."""
    rest = [
        w
        for w in words
        if w not in _NEGATIONS and not _FILLERS.fullmatch(w) and not _IN_A_DENIAL.fullmatch(w)
    ]
    if _NEGATIONS.isdisjoint(words):
        return bool(_NO.fullmatch("".join(words)))
    if len({word for word in words if _PEOPLE.fullmatch(word)}) > 1:
        return False  # The negation may be about only one of them.
    return not rest or bool(_PATTERNS[kind].fullmatch("".join(rest)))


def _detail(name: str, affirmed: list[str], *, is_plain: bool) -> str | None:
    words = words_of(re.split("[/@]", name)[-1])
    which = [
        word for word in words if _DEGREES.fullmatch(word) or word.startswith(("child", "copi", "pedes"))
    ]
    if is_plain and affirmed[1:] and "/" in name:
        return " ".join([str(len(affirmed)), *which])
    # A flag is often written as 1, so a lone 1 is taken for a count only where the name asks for one.
    is_count = affirmed == ["1"] and (which or {"count", "number", "nr", "numar", "of"} & set(words))
    told = ", ".join(dict.fromkeys(affirmed)) if is_count or not is_plain else ""
    return clip(" ".join(filter(None, (told, *which))), 60) or None
