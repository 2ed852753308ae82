"""Which value a case shows: its events' statements, added up from the oldest to the newest."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from ecall_gateway.domain.crash import dangers
from ecall_gateway.domain.crash.case import (
    FIX,
    Case,
    EarlierArea,
    Knowledge,
    Rank,
    Seen,
    Statement,
)
from ecall_gateway.domain.crash.dangers import Danger, is_notable
from ecall_gateway.domain.crash.event import ANSWERS, FACTS, Event, Facts, is_known
from ecall_gateway.domain.crash.extra import MOST_NAMES, EarlierWords, Extra
from ecall_gateway.domain.crash.goods import Goods, added_up, without_repeats
from ecall_gateway.domain.crash.msd import Msd, all_fuels
from ecall_gateway.domain.crash.same_vehicle import SAME_PLACE_M, says_less
from ecall_gateway.domain.crash.statements import in_order, statement, statements_of
from ecall_gateway.domain.crash.voice_call import CONNECTED
from ecall_gateway.domain.finding import MAX_FINDINGS
from ecall_gateway.domain.geometry import Point, within

# Beyond this many of the newest, a case keeps only the statements that it still shows something of.
KEPT_STATEMENTS = 16

# These facts are made of many messages' parts, and so are never simply replaced.
ADDED_UP = ("extra", "dangerous_goods", "dangers", "earlier_words", "more_earlier_words")
_SINGLE = tuple(name for name in FACTS if name not in (*FIX, "msd", *ADDED_UP))
_MOST_EXTRA = 3 * MOST_NAMES
_MOST_EARLIER_WORDS = 6
_GOODS, _UNKNOWN, _ANSWER, _WORDS = "goods.", "unknown.", "answer.", "words."


@dataclass(slots=True)
class _Sum:
    values: dict[str, Any] = field(default_factory=dict)
    # They are keyed by the name of the value; the parts of a fix share one.
    sources: dict[str, Statement] = field(default_factory=dict)
    msds: list[Msd] = field(default_factory=list)
    # This is the position that the place description came with.
    described: Point | None = None
    trusted: Point | None = None
    withdrawn: bool = False
    # These are keyed as in `sources`.
    extra: dict[str, Extra] = field(default_factory=dict)
    goods: dict[str, Goods] = field(default_factory=dict)
    unknown: dict[str, tuple[str, str]] = field(default_factory=dict)
    # This holds the last yes or no of each field about a danger. An "unknown" takes neither back.
    answers: dict[str, Extra] = field(default_factory=dict)
    words: dict[str, EarlierWords] = field(default_factory=dict)

    def add(self, said: Statement) -> None:
        # What an MSD repeats only fills gaps: it must not undo a correction made since.
        repeated = self._repeated(said)
        self._add_msd(said)
        self._keep_replaced_words(said)
        for name in _SINGLE:
            value = getattr(said.facts, name)
            if is_known(value) and not (name in repeated and name in self.values):
                self._add_value(name, value, said)
        self._add_each(self.extra, {each.field: each for each in said.facts.extra}, said)
        self._add_each(self.goods, {_key_of(each): each for each in said.facts.dangerous_goods}, said)
        self._add_each(self.unknown, {_UNKNOWN + each[0]: each for each in said.unknown_facts}, said)
        answers = {_ANSWER + e.field: e for e in said.facts.extra if dangers.is_answered(e.name, e.value)}
        for key in answers:
            self.answers.pop(key, None)  # The newest must come last.
        self._add_each(self.answers, answers, said)
        self._keep_within_bounds()
        has_position = "position" in self.sources
        if said.facts.position and not (has_position and "position" in repeated):
            self._add_fix("position", said)
        elif not has_position and any(is_known(getattr(said.facts, name)) for name in FIX):
            self._add_fix("fix_without_position", said)
        if said.facts.area or self.described is None:
            self.described = self.values.get("position")
        self.sources["event"] = said
        # An Ack, say, tells nothing of the crash, and so does not end a withdrawal.
        if said.msg_type not in (None, *ANSWERS) or said.facts.position:
            self.withdrawn, self.sources["withdrawn"] = said.msg_type == "Cancel", said

    def _add_each(self, held: dict[str, Any], told: dict[str, Any], said: Statement) -> None:
        if told:
            held |= told
            self.sources |= dict.fromkeys(told, said)

    def _keep_replaced_words(self, said: Statement) -> None:
        new = {each.field: each.value for each in said.facts.extra if each.field in self.extra}
        old = {name: self.extra[name].value for name in new if self.extra[name].is_free_text}
        if said.facts.description and "description" in self.values:
            new["description"], old["description"] = said.facts.description, self.values["description"]
        for name, text in old.items():
            if text not in new[name]:
                source = self.sources[name]
                self._add_each(
                    self.words, {_WORDS + text: EarlierWords(name, text, source.received_at)}, source
                )

    def _dangers(self) -> Iterator[Danger]:
        newest = {(dangers.kind_of(e.name), dangers.whom(e.name)): key for key, e in self.answers.items()}
        for key, each in self.answers.items():
            for danger in dangers.dangers_in([(each.name, each.value)]):
                last = self.answers[other := newest[danger.kind, dangers.whom(each.name)]]
                is_contradicted = self.sources[other] is not self.sources[key] and _differ(last, danger)
                yield replace(danger, earlier=is_contradicted or self.extra.get(each.field, each) != each)

    def _earlier_words(self) -> tuple[EarlierWords, ...]:
        """The replaced free texts, newest first, without any that the provider has since said again."""
        said_now = [
            self.values.get("description") or "",
            *(e.value for e in self.extra.values() if e.is_free_text),
        ]
        return tuple(
            each for each in reversed(self.words.values()) if not any(each.text in now for now in said_now)
        )

    def _keep_within_bounds(self) -> None:
        """A provider may send new names for ever. The oldest go, but none that tells of a danger."""
        if (surplus := len(self.extra) - _MOST_EXTRA) > 0:
            ranked = sorted(self.extra.values(), key=lambda each: each.is_free_text or is_notable(each.name))
            for each in ranked[:surplus]:
                del self.extra[each.field], self.sources[each.field]
        kept = set(map(id, without_repeats(list(self.goods.values()))))
        for key in [key for key, each in self.goods.items() if id(each) not in kept]:
            del self.goods[key], self.sources[key]
        bounds: tuple[tuple[dict[str, Any], int], ...] = (
            (self.answers, MOST_NAMES),
            (self.words, _MOST_EARLIER_WORDS),
        )
        for held, most in bounds:
            while len(held) > most:
                del self.sources[key := next(iter(held))], held[key]

    def _mentions_of_goods(self) -> Iterator[Goods]:
        for key, each in self.goods.items():
            said = self.sources[key]
            yield each if self.sources.get(each.field, said) is said else replace(each, earlier=True)

    def _is_news(self, msd: Msd) -> bool:
        held = self.values.get("msd")
        return not held or held.is_older_than(msd) or not (msd in self.msds or msd.is_older_than(held))

    def _repeated(self, said: Statement) -> list[str]:
        """Those of its MSD's values that are no newer than what the case has."""
        new, held = said.facts.msd, self.values.get("msd")
        if new is None or said.settled:
            return []
        if not self._is_news(new):
            return list(said.from_msd)
        if held:
            return [name for name in said.from_msd if _told(new, name) == _told(held, name)]
        if (new.message_id or 1) > 1:
            return []
        # The MSD of the crash itself, attached late, is older than any update.
        return [n for n in said.from_msd if n in self.sources and self.sources[n].msg_type == "Update"]

    def _add_msd(self, said: Statement) -> None:
        if said.facts.msd and self._is_news(said.facts.msd):
            self.msds.append(said.facts.msd)
            self.values["msd"], self.sources["msd"] = said.facts.msd, said

    def _add_value(self, name: str, value: Any, said: Statement) -> None:
        old = self.values.get(name)
        if old and name in ("vin", "uid") and says_less(value, old):
            return
        # The report of a failed try can be overtaken by that of the try which connected.
        if name == "voice_call" and old == CONNECTED:
            return
        if old and name == "propulsion" and said.fuels_incomplete:
            value = all_fuels(value, old)
            self.sources |= {
                f"fuel:{fuel}": self.sources.get(f"fuel:{fuel}", self.sources[name]) for fuel in old
            }
        self.values[name], self.sources[name] = value, said

    def _add_fix(self, key: str, said: Statement) -> None:
        self.values |= {name: getattr(said.facts, name) for name in FIX}
        self.sources[key] = said
        if said.facts.position and said.facts.position_trusted:
            self.trusted, self.sources["last_trusted"] = said.facts.position, said

    def result(self) -> Knowledge:
        goods = added_up(self._mentions_of_goods()) if self.goods else ()
        facts = Facts(
            **self.values,
            extra=tuple(self.extra.values()),
            dangerous_goods=goods,
            dangers=tuple(dangers.gravest_first(self._dangers())),
            earlier_words=self._earlier_words() if self.words else (),
        )
        here, earlier_area = facts.position, None
        if facts.msd:
            facts = replace(facts, propulsion=all_fuels(facts.propulsion, facts.msd.propulsion))
        if facts.area and here and self.described and not within(self.described, here, SAME_PLACE_M):
            earlier_area = EarlierArea(facts.area, self.described)
            facts = replace(facts, area=None)
        return Knowledge(
            facts,
            withdrawn=self.withdrawn,
            earlier_area=earlier_area,
            last_trusted=self.trusted if facts.position_trusted is False and self.trusted != here else None,
            unknown_facts=tuple(self.unknown.values()),
        )


def _key_of(goods: Goods) -> str:
    return f"{_GOODS}{goods.numbers}{goods.field}"


def _differ(answer: Extra, danger: Danger) -> bool:
    """Whether the answer denies the danger, or gives another count."""
    other = next(iter(dangers.dangers_in([(answer.name, answer.value)])), None)
    return other is None or ((other.detail or "").isdigit() and (danger.detail or "").isdigit())


def _told(msd: Msd, name: str) -> object:
    if name == "position":
        return msd.position, msd.position_trusted
    return getattr(msd, {"occurred_at": "time", "crash": "additional_data"}.get(name, name))


def _add_up(statements: Iterable[Statement]) -> _Sum:
    total = _Sum()
    for each in statements:
        total.add(each)
    return total


def merge(case: Case, event: Event, received_at: datetime) -> Knowledge:
    old, said = case.knowledge, statement(case, event, received_at)
    ordered = in_order([*statements_of(case), said])
    total = _add_up(each for each, _ in ordered)
    rank_of = {id(each): rank for each, rank in ordered}

    is_newest = total.sources["event"] is said
    first, second = (event.findings, old.findings) if is_newest else (old.findings, event.findings)
    told = {(finding.code, finding.field) for finding in first}
    findings = (*first, *(f for f in second if (f.code, f.field) not in told))
    seen = Seen(
        event.identifier, event.update_no, event.digest, event.sent, event.references, event.is_insert
    )
    known = total.result()
    return replace(
        known,
        facts=_with_count_of_dropped_words(known.facts, old.facts),
        findings=findings[:MAX_FINDINGS],
        ranks={name: rank_of[id(source)] for name, source in total.sources.items() if "." not in name},
        seen=(*old.seen, seen),
        insert_uid=old.insert_uid or (event.facts.uid if event.update_no == 1 else None),
        statements=_worth_keeping(ordered, total.sources),
        apart_from=old.apart_from,
        in_doubt=old.in_doubt,
        unreadable=old.unreadable,
        facts_known=min(old.facts_known, len(FACTS)) if old.seen else len(FACTS),
    )


def _with_count_of_dropped_words(new: Facts, old: Facts) -> Facts:
    """The statements that had those words may be gone, so the count is carried from event to event."""
    count = old.more_earlier_words or 0
    if new.earlier_words:
        kept = _all_words(new)
        count += sum(not any(text in each for each in kept) for text in _all_words(old))
    return replace(new, more_earlier_words=count) if count else new


def _all_words(facts: Facts) -> set[str]:
    current = (each.value for each in facts.extra if each.is_free_text)
    return {facts.description or "", *current, *(each.text for each in facts.earlier_words)}


def _worth_keeping(
    ordered: list[tuple[Statement, Rank]], sources: dict[str, Statement]
) -> tuple[Statement, ...]:
    """The statements to store: the newest, and those that still give the case a value.

    Dropping the rest makes a case with thousands of updates cost no more to update than one with twenty.
    """
    kept = [each for each, _ in ordered]
    if len(ordered) > 2 * KEPT_STATEMENTS:
        needed = {id(each) for each in (*sources.values(), *kept[-KEPT_STATEMENTS:])}
        # The references that gave the order may go, so the order is written down.
        kept = [_settled(each, rank, sources) for each, rank in ordered if id(each) in needed]
    return tuple(_without_replaced(each, sources) for each in kept)


def _without_replaced(said: Statement, sources: dict[str, Statement]) -> Statement:
    """A TSD, the extra values and the goods can be large, so a statement keeps only what the case shows."""

    def is_shown(name: str) -> bool:
        return name in sources and sources[name].digest == said.digest

    facts = said.facts
    tsd, extra = (
        facts.tsd if is_shown("tsd") else None,
        tuple(
            e
            for e in facts.extra
            if is_shown(e.field) or is_shown(_ANSWER + e.field) or is_shown(_WORDS + e.value)
        ),
    )
    goods = tuple(each for each in facts.dangerous_goods if is_shown(_key_of(each)))
    if tsd is facts.tsd and len(extra) == len(facts.extra) and len(goods) == len(facts.dangerous_goods):
        return said
    return replace(said, facts=replace(facts, tsd=tsd, extra=extra, dangerous_goods=goods))


def _settled(said: Statement, rank: Rank, sources: dict[str, Statement]) -> Statement:
    """The statement with its rank fixed, and without those of its MSD's values that the case does not show.

    They repeated an earlier MSD, which may now be dropped, and they would then count as new.
    """
    shown = {"position" if name == "last_trusted" else name for name, each in sources.items() if each is said}
    unshown = {name for name in said.from_msd if name not in (*shown, *FIX[1:])}
    blank = {name: getattr(Facts(), name) for name in unshown}
    return replace(said, facts=replace(said.facts, **blank), settled=rank)


def older_sources(case: Case) -> dict[str, Statement]:
    """Which statement gave each value that the newest event did not give."""
    sources = _add_up(statements_of(case)).sources
    return {name: said for name, said in sources.items() if said is not sources["event"]}
