"""What an event changed in a case, and which of the changes matter most."""

from collections.abc import Iterable, Iterator
from dataclasses import fields

from pydantic_core import to_jsonable_python

from ecall_gateway.domain.crash import dangers, extra
from ecall_gateway.domain.crash.case import Difference, Knowledge
from ecall_gateway.domain.crash.event import FACTS, Event, Facts, facts_after
from ecall_gateway.domain.crash.extra import Extra
from ecall_gateway.domain.crash.merging import ADDED_UP
from ecall_gateway.domain.crash.msd import Msd
from ecall_gateway.domain.finding import Code
from ecall_gateway.domain.geometry import Point, within

# These stand before the name of a value of the MSD, and before the field of a value that cannot be read.
OF_MSD, UNREAD = "msd.", "unread."
# This stands before a field whose words came too late to be shown.
LATE = "late."
# This difference's new value is the number of changed fields that are not listed.
MORE = "more_fields"
GOODS = "dangerous_goods"
MOST_LISTED = 25

# These are compared in parts. What the TSD says is in `extra`.
_COMPARED = tuple(name for name in FACTS if name not in ("msd", "tsd", *ADDED_UP))
# Each MSD has a new number, and its version says nothing of the crash.
_OF_MSD = tuple(each.name for each in fields(Msd) if each.name not in ("message_id", "version"))
_UNREAD = frozenset(
    {
        *(Code.INVALID_VALUE, Code.AMBIGUOUS_VALUE, Code.VALUE_NOT_IN_LIST, Code.SEVERAL_POSITIONS),
        *(Code.MSD_UNREADABLE, Code.TSD_UNREADABLE, Code.XML_DAMAGED, Code.NUMBER_FORM),
    }
)
BEST_POSITION = "best_position"
_ELSEWHERE_M = 300
_GRAVE = (
    "occupants",
    "severity",
    "incident",
    "crash",
    "propulsion",
    "description",
    "position_trusted",
    "area",
)
_SLIGHT = ("trail", "heading_deg", "radius_m", "sender", "operator", "occurred_at", "uid")


def differences(old: Knowledge, new: Knowledge, event: Event | None = None) -> tuple[Difference, ...]:
    """Goods and dangers come first, then the facts in their own order, and then the rest."""
    pairs = [(name, getattr(old.facts, name), getattr(new.facts, name)) for name in _COMPARED]
    # A description that became the earlier one was not erased.
    pairs = [pair for pair in pairs if pair[0] != "area" or not new.earlier_area]
    # A fact that an older release did not read was not unknown before.
    not_read = facts_after(old.facts_known)
    pairs = [pair for pair in pairs if pair[1] is not None or pair[0] not in not_read]
    pairs.append(("withdrawn", old.withdrawn, new.withdrawn))
    of_any_number = [
        *_of_extra(old.facts, new.facts),
        *_unread(old, new),
        *(_overtaken(event.facts, new.facts) if event else ()),
    ]
    further = [*_of_goods(old.facts, new.facts), *_shortened(of_any_number), *_of_msd(old.facts, new.facts)]
    return arranged(_changed(pairs), further)


def _shortened(changes: list[Difference]) -> list[Difference]:
    unlisted = len(changes) - MOST_LISTED
    return gravest_first(changes)[:MOST_LISTED] + [Difference(MORE, None, unlisted)] * (unlisted > 0)


def arranged(of_facts: Iterable[Difference], further: Iterable[Difference]) -> tuple[Difference, ...]:
    ordered = gravest_first(further)
    count = sum(gravity(each) <= 1 for each in ordered)
    return (*ordered[:count], *of_facts, *ordered[count:])


def _changed(pairs: Iterable[tuple[str, object, object]]) -> list[Difference]:
    return [
        Difference(name, to_jsonable_python(before), to_jsonable_python(after))
        for name, before, after in pairs
        if before != after
    ]


def _of_goods(old: Facts, new: Facts) -> list[Difference]:
    before, after = (sorted(str(each) for each in facts.dangerous_goods) for facts in (old, new))
    return _changed([(GOODS, before, after)])


def _of_extra(old: Facts, new: Facts) -> list[Difference]:
    if old.extra == new.extra:
        return []
    before = {each.field: each.value for each in old.extra}
    return _changed((each.field, before.get(each.field), each.value) for each in new.extra)


def _of_msd(old: Facts, new: Facts) -> Iterator[Difference]:
    """The changes in the MSD that the case's own facts do not show, as when the provider says otherwise."""
    if new.msd is None or new.msd == old.msd:
        return
    for name in _OF_MSD:
        before, after = getattr(old.msd or Msd(), name), getattr(new.msd, name)
        own = "occurred_at" if name == "time" else name
        was, now = (getattr(facts, own, False if name == "test" else None) for facts in (old, new))
        if before == after:
            continue
        if old.msd:
            is_told = _is_same(after, now) and was != now
        else:
            # A first MSD is news only where it disagrees with the case. Its trail is never blank.
            agrees = _is_same(after, was) or _is_same(after, now)
            is_told = (
                agrees or name == "trail" or (name == "propulsion" and set(after) <= set(new.propulsion))
            )
        # The crash data is the decoded form of the additional data.
        if not is_told and not (name == "additional_data" and old.crash != new.crash):
            yield from _changed([(OF_MSD + name, before, after)])


def _is_same(one: object, other: object) -> bool:
    if isinstance(one, Point) and isinstance(other, Point):
        return within(one, other, 5)  # An MSD rounds its trail to about 3 m.
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(_is_same, one, other))
    return one == other


def _unread(old: Knowledge, new: Knowledge) -> Iterator[Difference]:
    """A value that cannot be read changes no fact, and yet the provider has said something new."""
    news = [each for each in new.findings if each.code in _UNREAD and each not in old.findings]
    for each in news:
        yield Difference(UNREAD + each.field, None, each.message)


def _overtaken(told: Facts, shown: Facts) -> Iterator[Difference]:
    """A newer message came first and outranks these words, which a dispatcher would otherwise never see."""
    values = {each.field: each.value for each in shown.extra} | {"description": shown.description}
    words = {e.field: e.value for e in told.extra if e.is_free_text or dangers.is_notable(e.name)}
    for field, text in (*words.items(), ("description", told.description)):
        if text and values.get(field) != text:
            yield Difference(LATE + field, None, text)
    for name in ("severity", "incident"):
        if getattr(told, name) not in (None, "Unknown", getattr(shown, name)):
            yield Difference(LATE + name, None, getattr(told, name))


def gravity(change: Difference) -> int:
    """How much a change matters, as a sort key: the gravest has the lowest number."""
    name = change.field
    if name.startswith(extra.PREFIX):
        told = Extra.of_field(name, str(change.new))
        # A danger that has ended matters as much as one that has begun.
        if any(dangers.dangers_in([(told.name, str(each))]) for each in (change.new, change.old) if each):
            return 1
        return 2 if told.is_free_text else 3 if dangers.is_notable(told.name) else 5
    if name == BEST_POSITION:
        return 0
    if name.removeprefix(OF_MSD) == "position":
        is_near = change.old and change.new and within(Point(**change.old), Point(**change.new), _ELSEWHERE_M)
        return 4 if is_near else 0 if name == "position" else 3
    if name in ("withdrawn", "voice_call", GOODS):
        return 0
    if name.removeprefix(OF_MSD) in _SLIGHT or name == MORE:
        return 6
    return 3 if name in _GRAVE or name.startswith(LATE) else 4


def gravest_first(changes: Iterable[Difference]) -> list[Difference]:
    return sorted(changes, key=gravity)
