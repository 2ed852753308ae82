"""What matters most about a case, in words. The card, the sheet and the record share it, as `top.*`."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from ecall_gateway.domain.crash import dangers, voice_call
from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.crash.dangers import Danger
from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.crash.extra import CAP, FREE_TEXTS, OTHERS, TSD, Extra
from ecall_gateway.domain.crash.goods import Goods
from ecall_gateway.domain.crash.substances import COMMON
from ecall_gateway.domain.dispatch.search import plates
from ecall_gateway.domain.text import clip
from ecall_gateway.services.dispatch.goods import GoodsTable
from ecall_gateway.web.console.vocabulary import TERMS

# A car holds nine at most, so more need more than one ambulance.
_CROWD = 9
_GRAVE_SEVERITIES = ("Extreme", "Severe")
_LONGEST_AT_THE_TOP = 700
_USUAL_INCIDENT = "transport accident"
# An NG eCall gives this in place of a kind of incident, and it says nothing that a card lacks.
_ECALL_SERVICE = re.compile(r"urn:service:sos\.ecall(\.automatic|\.manual)?", re.IGNORECASE)


class Line(NamedTuple):
    label: str
    text: str
    # The sheet finds the line's source under this name.
    field: str


@dataclass(frozen=True, slots=True)
class Highlights:
    """Puts a case's dangers into words. It needs no request, so a command can write a record with it."""

    translate: Callable[[str], str]
    table: Callable[[], GoodsTable]

    def _term(self, group: str, key: str) -> str:
        return self.translate(TERMS[group].get(key, key))

    def marks(self, case: Case, *, short: bool = False) -> list[str]:
        """A few words for each danger, the gravest first. The `short` ones name no substance."""
        facts = case.facts
        goods = [str(each) if short else clip(self.goods_title(each), 60) for each in facts.dangerous_goods]
        others = self.marks_besides_goods(facts)
        # A list that is cut must still have the first danger to people.
        return [*goods[:1], *others[:1], *goods[1:], *others[1:]]

    def _mark(self, same: list[Danger]) -> str:
        """One mark for all that is said of one kind of danger."""
        owners = [dangers.owner_of(each.name) for each in same]
        if all(owner.isdecimal() and not each.detail for owner, each in zip(owners, same, strict=True)):
            details = [str(len(same))]
        else:
            details = [
                f"{owner} {each.detail or ''}".strip() for owner, each in zip(owners, same, strict=True)
            ]
        detail = clip(", ".join(filter(None, dict.fromkeys(details))), 70)
        earlier = f" ({self._term('danger', 'earlier')})" * same[0].earlier
        return f"{self._term('danger', same[0].kind)}{detail and ': '}{detail}{earlier}"

    def marks_besides_goods(self, facts: Facts) -> list[str]:
        told = [each for each in facts.dangers if each.kind != dangers.GOODS or not facts.dangerous_goods]
        said = [self._mark(list(same)) for _, same in groupby(told, lambda each: (each.kind, each.earlier))]
        if (facts.occupants or 0) > _CROWD:
            said.append(f"{facts.occupants} {self._term('danger', 'crowd')}")
        if self.never_connected(facts):
            said.append(self._term("danger", "never_connected"))
        if facts.crash and facts.crash.rollover:
            said.append(self._term("danger", "rollover"))
        if facts.severity in _GRAVE_SEVERITIES:
            said.append(self._term("danger", facts.severity))
        return list(dict.fromkeys(said))

    def never_connected(self, facts: Facts) -> bool:
        return voice_call.never_connected(facts.voice_call)

    def weight(self, case: Case) -> int:
        """How grave the case is. The board points out any case above zero.

        Most crashes are severe, so "Severe" alone adds nothing.
        """
        facts = case.facts
        kinds = {each.kind for each in facts.dangers if not each.earlier}
        gravest = kinds - {dangers.INJURED, dangers.NO_VOICE} or facts.dangerous_goods
        return (
            4 * (bool(gravest) + ((facts.occupants or 0) > _CROWD))
            + len(kinds)
            + self.never_connected(facts)
            + (facts.severity == "Extreme")
        )

    def gravest(self, cases: Iterable[Case]) -> list[Case]:
        weighed = [(weight, case) for case in cases if (weight := self.weight(case))]
        return [case for _, case in sorted(weighed, key=lambda pair: -pair[0])]

    def incident(self, facts: Facts, *, if_unusual: bool = False) -> str:
        """The kind of incident, with the severity if that has no mark of its own."""
        is_usual = (facts.incident or "").lower() == _USUAL_INCIDENT
        of_other_blocks = (each.value for each in facts.extra if (each.source, each.name) == (CAP, "event"))
        incident = ("" if if_unusual else self._term("danger", "usual")) if is_usual else facts.incident
        if if_unusual and _ECALL_SERVICE.fullmatch(incident or ""):
            incident = ""
        is_stated = facts.severity not in (None, "Unknown", *_GRAVE_SEVERITIES)
        severity = f"{self._term('field', 'severity')}: {self._term('severity', facts.severity or '')}"
        return " · ".join(filter(None, (incident, *of_other_blocks, severity * is_stated)))

    def label(self, told: Extra) -> str:
        """An extra field's label. A field that the gateway does not know keeps its own name."""
        if told.name == OTHERS:
            return self._term("extra", OTHERS)
        return self._term("extra", told.name) if told.source != TSD else told.name

    def free_texts(self, facts: Facts) -> list[Line]:
        """The provider's free texts, with those from the usual fields first."""
        said = sorted(
            (e for e in facts.extra if e.is_free_text), key=lambda e: (e.source, e.name) not in FREE_TEXTS
        )
        first = [Line(self._term("field", "description"), facts.description or "", "description")]
        return first * bool(facts.description) + [self._line(each) for each in said]

    def _line(self, told: Extra) -> Line:
        text = dangers.CUT.sub(lambda _: f"… ({self._term('extra', 'cut')})", told.value)
        return Line(self.label(told), text, told.field)

    def unread_words(self, case: Case) -> list[Line]:
        """The texts for a card: the current ones, then those that were replaced before anybody read them."""
        read_at = case.acknowledged_at
        unread = (each for each in case.facts.earlier_words if not read_at or each.received_at > read_at)
        return [*self.free_texts(case.facts), *(Line("", each.text, "") for each in unread)]

    def dropped_unread_words(self, case: Case) -> int:
        """The texts that only the timeline has. If a later one was read, so were they."""
        read_at, kept = case.acknowledged_at, case.facts.earlier_words
        is_read = read_at is not None and any(each.received_at <= read_at for each in kept)
        return 0 if is_read else case.facts.more_earlier_words or 0

    def excerpt(self, text: str) -> str:
        """Cuts the middle out of a long text at the sheet's top, so that the place stays in sight."""
        return text if len(text) <= _LONGEST_AT_THE_TOP else f"{text[:400]} … {text[-200:]}"

    def other_data(self, facts: Facts) -> list[Line]:
        """The lines under "Other data". Dangers come first, and repeats of values on the sheet come last."""
        shown = {facts.uid, facts.sid, facts.vin, facts.callback_number, facts.vehicle_number}

        def order(each: Extra) -> tuple[bool, bool]:
            is_of_msd = each.source == TSD and any(
                word in each.name.lower() for word in ("msd", "ecallmessage")
            )
            return not dangers.is_notable(each.name), each.value in shown or is_of_msd

        listed = sorted((each for each in facts.extra if not each.is_free_text), key=order)
        too_long = [line for line in self.free_texts(facts) if self.excerpt(line.text) != line.text]
        return too_long + [self._line(each) for each in listed]

    def plate(self, facts: Facts) -> str:
        return clip(", ".join(plates(facts)), 40)

    def goods_title(self, goods: Goods) -> str:
        known = self.table().substances.get(goods.un or "")
        name = self._term("substance", goods.un or "") if goods.un in COMMON else known.name if known else ""
        number = str(goods) if goods.un else f"{self._term('danger', 'hazard_number')} {goods}"
        return " ".join(filter(None, (number, name, f"({self._term('danger', 'earlier')})" * goods.earlier)))

    def goods_details(self, goods: Goods) -> Iterator[str]:
        """The hazard number that was reported, or else every one that the table gives."""
        known = self.table().substances.get(goods.un or "")
        usual = known.hazard_numbers if known else ()
        for number in [goods.hazard_number] if goods.hazard_number else usual:
            label = "hazard_number" if goods.hazard_number else "usual_hazard_number"
            yield f"{self._term('danger', label)} {number}: {self.hazard(number)}."
        if goods.hazard_number and usual and goods.hazard_number not in usual:
            yield f"{self._term('danger', 'hazard_mismatch')} {', '.join(usual)}."
        if known and known.adr_class:
            meaning = self._term("adr_class", known.adr_class)
            yield f"{self._term('danger', 'class')} {known.adr_class}: {meaning}."
        if goods.un and not known:
            yield self._term("danger", "not_in_table")
        if goods.un in self.table().imported:
            yield f"({self.table().credit})"

    def hazard(self, number: str) -> str:
        digits = number.removeprefix("X")
        # Some combinations have a meaning that their digits do not give.
        start = next((each for each in (digits, digits[:2]) if each in TERMS["hazard_combination"]), "")
        parts, rest = (
            [self._term("hazard_combination", start)] * bool(start),
            digits[len(start) :].rstrip("0"),
        )
        for digit in dict.fromkeys(rest):
            group = (
                "hazard_doubled" if rest.count(digit) > 1 else "hazard_further" if parts else "hazard_main"
            )
            parts.append(self._term(group, digit))
        return ", ".join(parts + [self._term("hazard_main", "X")] * number.startswith("X"))
