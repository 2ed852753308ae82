"""Everything that is held about a telephone number or a VIN: finding, exporting and erasing it."""

import json
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any

from ecall_gateway.domain import clock, phone
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import OPEN, Case
from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.domain.receipt import further_id, microseconds_of, new_receipt_id
from ecall_gateway.domain.text import clip, quote
from ecall_gateway.formats import embedded, vehicle
from ecall_gateway.formats.cap.document import MOST_EVENTS
from ecall_gateway.formats.export import api_json
from ecall_gateway.runtime.audit import auditing
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import alarm_inputs
from ecall_gateway.services.dispatch import cases as case_service
from ecall_gateway.services.identity import accounts
from ecall_gateway.services.reporting import case_record, statistics
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import chunks
from ecall_gateway.store.dispatch import case_search, cases
from ecall_gateway.store.local import erased
from ecall_gateway.store.log import audit, feed, journal
from ecall_gateway.store.operations import erasure

ERASED = "[erased]"
IN_A_CALL = "A call from this number may be in progress, so its calls and locations are spared."
UNDEALT = "A refused message or an Error that nobody has dealt with is spared: it may be an emergency."
OF_SEVERAL = "A refused message about several vehicles is in no export. Erasing removes it whole."
_SHORTEST_NUMBER, _SIGNIFICANT_DIGITS = 7, 9


@dataclass(frozen=True, slots=True)
class Subject:
    """A VIN, or a number in its usual spelling."""

    name: str
    # These are a number's stored forms. A VIN has none.
    numbers: tuple[str, ...]
    # `core` is the text that every spelling contains, and `pattern` matches any spelling.
    core: str
    pattern: re.Pattern[str]

    def is_named_by(self, facts: Facts) -> bool:
        in_msd = (
            facts.msd.vin if facts.msd else None,
            facts.tsd.vin if facts.tsd else None,
            (facts.uid or "")[:17],
        )
        return self.name in (facts.vin, *in_msd) or facts.vehicle_number in self.numbers


@dataclass(slots=True)
class Holdings:
    subject: Subject
    closed: list[Case] = field(default_factory=list)
    # Open cases are never erased, and nor are their messages, calls and locations.
    open: list[Case] = field(default_factory=list)
    # These are other people's cases, whose messages merely mention the subject. They stay.
    mentions: list[int] = field(default_factory=list)
    # The rows are listed by kind: calls, locations, requests, register, notes.
    rows: dict[str, list[Any]] = field(default_factory=dict)
    of_cases: dict[str, int] = field(default_factory=dict)
    loose_messages: list[str] = field(default_factory=list)
    # These messages are also another case's, or were refused and still raise an alarm.
    shared: set[str] = field(default_factory=set)
    undealt: set[str] = field(default_factory=set)
    # These refused messages also name another vehicle, of which no case is held.
    of_several: set[str] = field(default_factory=set)
    is_in_call: bool = False
    # These are the cases of the subject's own vehicles, and not those that it only called about.
    own: list[Case] = field(default_factory=list)

    def share(self, receipt_id: str, with_cases: Collection[int]) -> None:
        self.shared.add(receipt_id)
        self.mentions = sorted({*self.mentions, *with_cases})

    @property
    def is_live(self) -> bool:
        return bool(self.open) or self.is_in_call

    @property
    def notices(self) -> list[str]:
        reasons = {IN_A_CALL: self.is_in_call, UNDEALT: self.undealt, OF_SEVERAL: self.of_several}
        return [notice for notice, holds in reasons.items() if holds]

    @property
    def related(self) -> list[str]:
        """Numbers and VINs of the same vehicles, which are searched for by themselves."""
        named = (each for case in self.own for each in (case.facts.vin, case.facts.vehicle_number))
        return sorted({each for each in named if each and each != self.subject.name})

    @property
    def erasable_messages(self) -> list[str]:
        closed = {case.id for case in self.closed}
        own = [receipt for receipt, case_id in self.of_cases.items() if case_id in closed]
        spared = self.shared | self.undealt
        return [each for each in own + ([] if self.is_live else self.loose_messages) if each not in spared]

    def erasable(self, kind: str) -> list[Any]:
        """While a case is open, all that could help to find its caller is spared."""
        closed = {case.id for case in self.closed}
        return [
            row
            for row in self.rows.get(kind, ())
            if not self.is_live or getattr(row, "case_id", None) in closed
        ]

    def counts(self) -> dict[str, tuple[int, int]]:
        """How many of each kind are held, and how many of those can be erased."""
        return {
            "cases": (len(self.closed) + len(self.open), len(self.closed)),
            "messages": (len(self.of_cases) + len(self.loose_messages), len(self.erasable_messages)),
            **{kind: (len(rows), len(self.erasable(kind))) for kind, rows in self.rows.items()},
        }

    @property
    def verdict(self) -> str:
        """How much an erasure takes: "nothing", "part" or "all"."""
        counts = self.counts().values()
        if not any(erasable for _, erasable in counts):
            return "nothing"
        return "all" if all(held == erasable for held, erasable in counts) else "part"

    @property
    def erasable_state(self) -> object:
        """This differs when an erasure would take something else."""
        return sorted(case.id for case in self.closed), [erasable for _, erasable in self.counts().values()]


def _subject(site: Installation, text: str) -> Subject:
    region, code = site.settings.phone_region, re.sub(r"[\s-]", "", text).upper()
    if vehicle.VIN.fullmatch(code) and not code.isdigit():
        if code.endswith("0" * 6):
            raise Invalid("A VIN that is filled with zeros stands for many vehicles.")
        return Subject(code, (), code, re.compile("[ -]?".join(code), re.IGNORECASE))
    number = phone.of_caller(text, region)
    if number is None or len(number) < _SHORTEST_NUMBER:
        raise Invalid("{} is neither a whole VIN nor a telephone number.", quote(text))
    if any(number in account.profile.voice_numbers for account in accounts.everyone(site)):
        raise Invalid("That is a provider's line, and its calls are about other people.")
    forms = tuple(phone.spellings_of_caller(text, region))
    digits = sorted({form.lstrip("+0") for form in forms}, key=len, reverse=True)
    spelt = "|".join(r"[\s./()-]{0,2}".join(each) for each in digits)
    return Subject(
        number, forms, digits[-1][-_SIGNIFICANT_DIGITS:], re.compile(rf"(?<![0-9])\+?0*(?:{spelt})(?![0-9])")
    )


def _cases(connection: Connection, found: Holdings) -> None:
    subject, named, called_back = found.subject, [], []
    for case in cases.get_many(connection, erasure.cases_mentioning(connection, subject.core)):
        told = [each.event for each in cases.events_of(connection, case.id)]
        answers = [each.event for each in cases.answers_of(connection, case.id)]
        if any(subject.is_named_by(event.facts) for event in told):
            named.append(case)
        elif any(event.facts.callback_number in subject.numbers for event in told):
            called_back.append(case)
        elif subject.pattern.search(json.dumps(api_json.plain(told + answers), ensure_ascii=False)):
            found.mentions.append(case.id)
    if len({(case.facts.vin, case.facts.vehicle_number) for case in called_back}) > 1:
        raise Invalid("That is a provider's line, and its calls are about other people.")
    found.own = named + called_back
    for case in found.own:
        (found.open if case.status == OPEN else found.closed).append(case)


def _find(site: Installation, text: str) -> Holdings:
    found = Holdings(subject := _subject(site, text))
    with site.database.read() as connection:
        _cases(connection, found)
        ids = {case.id for case in found.closed + found.open}
        found.rows = {
            kind: erasure.rows(connection, column, subject.numbers)
            for kind, column in erasure.BY_NUMBER.items()
        }
        notes = erasure.notes_with(connection, subject.core)
        found.rows["notes"] = [
            row for row in notes if row.case_id not in ids and subject.pattern.search(row.text)
        ]
        own_calls = {row.id for row in found.rows["calls"]}
        if of_calls := [
            r for r in erasure.call_notes_with(connection, subject.pattern) if r.id not in own_calls
        ]:
            found.rows["call_notes"] = of_calls
        for line in erasure.journal_lines(connection, ids):
            if line.case_id:
                found.of_cases[line.id] = line.case_id
            else:
                _loose_message(connection, found, line, ids)
        # A message with several vehicles is filed under the first one's case.
        for case_id in ids:
            events = cases.events_of(connection, case_id)
            found.of_cases |= dict.fromkeys(
                journal.already_recorded(connection, [each.receipt_id for each in events][:1000]), case_id
            )
        _add_originals(connection, found)
        _spare_other_open_cases(connection, found, ids)
        _spare_messages(connection, found, ids)
    # A call from before the subject's last case was closed is over.
    recent = clock.now() - timedelta(minutes=site.settings.recent_minutes)
    since = max([recent, *(case.closed_at for case in found.closed if case.closed_at)])
    found.is_in_call = any(row.at > since for row in found.rows["calls"])
    return found


def _loose_message(connection: Connection, found: Holdings, line: Any, own: Collection[int]) -> None:
    texts = list(embedded.texts_in(line.body))
    if line.identifier not in found.subject.numbers and not any(map(found.subject.pattern.search, texts)):
        return
    found.loose_messages.append(line.id)
    vins = embedded.vins_in(" ".join(texts))
    others = {each for vin in vins for each in case_search.newest_of_vin(connection, vin) if each not in own}
    if others:
        found.share(line.id, others)
    elif len(vins) > 1 or any(map(embedded.has_several_blocks, texts)):
        found.of_several.add(line.id)


def _add_originals(connection: Connection, found: Holdings) -> None:
    """A message that an admin corrected is part of its case's record, whatever its text names."""
    for part in chunks(list(found.of_cases)):
        for line in journal.already_recorded(connection, part).values():
            if line.correction and (original := line.correction[0]) not in found.loose_messages:
                held = journal.already_recorded(connection, [original])
                found.of_cases |= dict.fromkeys(held, found.of_cases[line.id])


def _spare_messages(connection: Connection, found: Holdings, own: Collection[int]) -> None:
    for receipt_id in found.of_cases:
        lines = [receipt_id, *(further_id(receipt_id, number) for number in range(2, MOST_EVENTS + 1))]
        if others := [each for each in erasure.cases_of_lines(connection, lines) if each not in own]:
            found.share(receipt_id, others)
    found.undealt = {*found.loose_messages, *found.of_cases} & alarm_inputs.undealt_refusals(
        connection
    ).keys()


def _spare_other_open_cases(connection: Connection, found: Holdings, own: Collection[int]) -> None:
    """Spares other open cases with the subject's calls or notes, such as a crash that it called about."""
    linked = {row.case_id for kind in ("calls", "notes") for row in found.rows[kind] if row.case_id} - set(
        own
    )
    found.open += [case for case in cases.get_many(connection, linked) if case.status == OPEN]


def _summary(found: Holdings, column: int) -> str:
    return ", ".join(f"{kind}: {counts[column]}" for kind, counts in found.counts().items())


def find(site: Installation, actor: Actor, text: str) -> Holdings:
    """Finds what is held about a number or a VIN. This is also the dry run of `erase`."""
    found = _find(site, text)
    auditing.note(site, actor, "person.searched", found.subject.name, _summary(found, 0))
    return found


def erasable_now(site: Installation, text: str) -> object:
    return _find(site, text).erasable_state


def export(site: Installation, actor: Actor, text: str, page: Callable[[case_record.Record], str]) -> bytes:
    found, contents = _find(site, text), dict[str, bytes]()
    auditing.note(site, actor, "person.exported", found.subject.name, _summary(found, 0))
    for case_id in sorted(set(found.of_cases.values()) | {case.id for case in found.closed}):
        record = _without_others(case_record.of_file(site, case_service.read_file(site, case_id)), found)
        contents |= {
            f"case-{case_id}/{name}": each for name, each in case_record.files(site, record, page).items()
        }
    with site.database.read() as connection:
        own = [each for each in found.loose_messages if each not in found.shared | found.of_several]
        for receipt in filter(None, (journal.get(connection, each) for each in own)):
            contents[f"messages/{receipt.id}.xml"] = receipt.body or b""
        trail = audit.about(connection, [found.subject.name, *found.subject.numbers])
    rows = {kind: [_unpacked(row._asdict()) for row in held] for kind, held in found.rows.items()}
    document = {"subject": found.subject.name, "mentioned_in_cases": found.mentions, **rows, "audit": trail}
    return case_record.archive({"person.json": case_record.dumped(api_json.plain(document)), **contents})


def _without_others(record: case_record.Record, found: Holdings) -> case_record.Record:
    """The record without other people's calls about the crash, or messages that cover their vehicles too."""
    own = (record.file.case.facts.vehicle_number, *found.subject.numbers)
    actions = [
        each
        for each in record.file.actions
        if each.kind not in (Kind.CALL_LINKED, Kind.CALL_UNLINKED) or each.text in own
    ]
    return replace(
        record,
        file=replace(record.file, actions=actions),
        calls=[each for each in record.calls if each.caller in own],
        messages={
            name: each for name, each in record.messages.items() if not each or each.id not in found.shared
        },
    )


def _unpacked(row: dict[str, Any]) -> dict[str, Any]:
    return {
        name: json.loads(value) if value and name in ("content", "address", "notes") else value
        for name, value in row.items()
    }


def _times_of(found: Holdings) -> Iterator[datetime]:
    yield from (case.opened_at for case in found.closed)
    yield from (row.at for row in found.erasable("calls"))
    yield from (datetime.fromtimestamp(microseconds_of(each) / 1e6, UTC) for each in found.erasable_messages)


def erase(site: Installation, actor: Actor, text: str) -> Holdings:
    """Erases what may be erased about a number or a VIN, in one transaction with its audit entry."""
    found = _find(site, text)
    subject = found.subject
    if found.verdict == "nothing":
        auditing.note(site, actor, "person.not_erased", subject.name, _summary(found, 0))
        return found

    recent = erased.recent(found.erasable_messages)
    if not recent and (found.closed or found.erasable("notes")):
        recent = {
            new_receipt_id()
        }  # A line in the journal makes the nodes look through the actions they keep.

    def work(connection: Connection) -> None:
        with feed.transaction(connection) as transaction:
            for case in found.closed:
                transaction.publish(Kind.CASE_ERASED, clock.now(), case_id=case.id)
            for row in found.erasable("calls"):
                transaction.publish(Kind.CALL_ERASED, clock.now(), call_id=row.id)
            for row in found.erasable("call_notes"):
                transaction.publish(Kind.CALL_UPDATED, clock.now(), call_id=row.id)
            if found.erasable("locations"):
                transaction.publish(Kind.LOCATION_ERASED, clock.now())
        with statistics.outlasting(site.settings, connection, _times_of(found)):
            if not erasure.delete_closed_cases(connection, [case.id for case in found.closed]):
                raise Conflict("One of the cases has reopened. Nothing was erased; search again.")
            erasure.delete_messages(connection, found.erasable_messages)
            erasure.delete_calls(connection, [row.id for row in found.erasable("calls")])
        journal.mark_erased(connection, recent)
        erasure.blank_feed_entries(connection, [row.id for row in found.erasable("locations")])
        erasure.rewrite_notes(
            connection,
            {row.seq: clip(subject.pattern.sub(ERASED, row.text), 4000) for row in found.erasable("notes")},
        )
        noted = found.erasable("call_notes")
        erasure.rewrite_call_notes(
            connection, {row.id: subject.pattern.sub(ERASED, row.notes) for row in noted}
        )
        for kind in erasure.BY_NUMBER.keys() - {"calls"} if not found.is_live else ():
            erasure.delete(connection, erasure.BY_NUMBER[kind], subject.numbers)
        audit.add(connection, actor, "person.erased", subject.name, _summary(found, 1))

    site.database.write(work)
    if recent:
        erased.add(site.settings.data_dir, recent)
    return found
