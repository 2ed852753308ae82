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
PLATE = "plate"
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
    UNCONSCIOUS: r"unconscious|unresponsive|inconstient[aie]?",
    INJURED: r"injur(ed|y|ies)|casualt(y|ies)|wounded|hurt|victim[aes]|ranit[aie]?",
    GOODS: r"(dangerous|hazardous) (goods|cargo|materials?)|hazmat|adr|(marfa|marfuri) periculoas[ae]",
    NO_VOICE: r"voice( contact| connection| call| link| communication)?|(contact|legatura|conexiune) vocala?",
    PLATE: r"(licen[cs]e |registration )?plate|registration|(placuta )?inmatriculare",
}
_PATTERNS = {kind: re.compile(pattern.replace(" ", "")) for kind, pattern in _KINDS.items()}
_FILLERS = re.compile(
    r"number|num|nr|of|count|total|persons?|people|occupants?|passengers?|driver|is|are|has|any|flag|status"
    r"|value|veh|vehicle|reported|detected|present|(severe|serious|slight)(ly)?|established|available|possible"
    r"|made|with|tps|ecall|persoan[ae]|numar|de|sofer|grav|usor"
)
_NEGATIONS = frozenset({"no", "not", "without", "fara"})
_YES = frozenset({"true", "yes", "y", "da"})
_NO = re.compile(r"false|no|n|nu|0+|none|nobody|nimeni|niciun(ul|a)|(no|not|fara) .*")
_LOST = re.compile(r"failed|lost|silent|absent|unavailable|disconnected|impossible|pierdut[a]?")
_UNKNOWN = re.compile(r"unknown|not (known|sure|reported)|no (data|info\w*)|n/?a|necunoscut[a]?|255|-1?|\?")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_CUT = re.compile(r"… \[\w+\]$")


@dataclass(frozen=True, slots=True)
class Danger:
    kind: str
    # How many or who, as the provider put it. A plain yes gives none.
    detail: str | None
    # The field that says so.
    name: str


def words_of(name: str) -> list[str]:
    plain = name if name.isascii() else "".join(folded(c).upper() if c.isupper() else folded(c) for c in name)
    return [word.lower() for word in _WORD.findall(plain)]


@lru_cache(maxsize=2048)
def meaning(name: str) -> tuple[str, bool] | None:
    """The field's kind, and whether its name is negated. In `injured/count` the parent has the meaning."""
    for part in reversed(re.split("[/@]+", name)[-2:]):
        words = " ".join(words_of(part)).replace("no of ", "").removesuffix(" no").split()
        if telling := [word for word in words if not _FILLERS.fullmatch(word)]:
            joined = "".join(word for word in telling if word not in _NEGATIONS)
            kind = next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(joined)), None)
            return (kind, not _NEGATIONS.isdisjoint(telling)) if kind else None
    return None


def is_notable(name: str) -> bool:
    return meaning(name) is not None


def dangers_in(fields: Iterable[tuple[str, str]]) -> list[Danger]:
    """Given names and values. The gravest comes first."""
    found = [danger for name, value in fields if (danger := _danger(name, value))]
    return sorted(found, key=lambda danger: list(_KINDS).index(danger.kind))


def _danger(name: str, value: str) -> Danger | None:
    kind, is_negated = meaning(name) or (PLATE, False)
    if kind == PLATE:
        return None
    answers = [each for each in _CUT.sub("", value).split("; ") if not _UNKNOWN.fullmatch(folded(each))]
    if kind == NO_VOICE:
        # Of several attempts, the last one counts.
        last = folded(answers[-1]) if answers else ""
        is_silent = last in (*_YES, "1") if is_negated else _NO.fullmatch(last) or _LOST.fullmatch(last)
        return Danger(kind, None, name) if is_silent else None
    affirmed = [each for each in answers if not _NO.fullmatch(folded(each))]
    if is_negated or not affirmed:
        return None
    if all(folded(each) in _YES for each in affirmed):
        return Danger(kind, str(len(affirmed)) if affirmed[1:] else None, name)
    # A flag is often written as 1, so a lone 1 is not taken for a count.
    return Danger(kind, None if affirmed == ["1"] else clip(", ".join(affirmed), 40), name)
