"""Which case an event belongs to, and what it does to that case."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ecall_gateway.domain.case import OPEN, Case, Difference
from ecall_gateway.domain.event import Event
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.merging import differences, merge
from ecall_gateway.domain.text import quote

SILENCE = timedelta(hours=24)


@dataclass(frozen=True, slots=True)
class Arrival:
    account: str
    received_at: datetime
    event: Event


@dataclass(frozen=True, slots=True)
class Retry:
    case: Case


@dataclass(frozen=True, slots=True)
class Tracked:
    case: Case
    # With the findings that only the case's history could show.
    event: Event
    opened: bool
    changes: tuple[Difference, ...]


def track(arrival: Arrival, cases: Iterable[Case], *, new_case_id: int, seq: int) -> Retry | Tracked:
    """Apply an event, given every case that may be its own. `seq` is the next feed number."""
    event = arrival.event
    related = _related(arrival, cases)
    for case in related:
        if not _silent(case, arrival) and any(s.digest == event.digest for s in case.knowledge.seen):
            return Retry(case)

    findings = Findings(event.findings)
    joinable = [case for case in related if not _another_crash(case, arrival)]
    if joinable:
        before = max(joinable, key=lambda case: _affinity(case, event))
        _check_sequel(before, event, findings)
    else:
        if related:
            newest = max(related, key=lambda case: case.id)
            message = f"A new case, apart from case {newest.id}: {_another_crash(newest, arrival)}."
            findings.add(Code.SEQ_NO_REUSED, "identifier", message)
        before = _open(arrival, new_case_id, findings)

    event = replace(event, findings=tuple(findings))
    after = _advance(before, event, arrival.received_at, seq)
    changes = differences(before.knowledge, after.knowledge) if joinable else ()
    return Tracked(after, event, not joinable, changes)


def _related(arrival: Arrival, cases: Iterable[Case]) -> list[Case]:
    event = arrival.event
    own = [case for case in cases if case.account == arrival.account and case.test == event.test]
    if event.update_no is not None:
        return [case for case in own if case.seq_no == event.seq_no]
    names = {event.identifier, *event.references}
    named = [c for c in own if c.seq_no in names or any(s.identifier in names for s in c.knowledge.seen)]
    return named or [case for case in own if event.facts.uid and case.facts.uid == event.facts.uid]


def _silent(case: Case, arrival: Arrival) -> bool:
    # An event from the spool can be older than the case.
    return not case.opened_at - SILENCE < arrival.received_at < case.updated_at + SILENCE


def _differ(a: str | None, b: str | None) -> bool:
    return bool(a and b and a != b)


def _another_crash(case: Case, arrival: Arrival) -> str | None:
    """Why the event cannot be about this case's crash, if it cannot."""
    event = arrival.event
    if _silent(case, arrival):
        return "that one has been silent for 24 hours"
    known, told = case.facts, event.facts
    same_vin = bool(known.vin) and known.vin == told.vin
    if _differ(known.vin, told.vin) or (not same_vin and _differ(_vin_in(known.uid), _vin_in(told.uid))):
        return "the VINs differ"
    if event.update_no == 1:
        is_other = _differ(case.knowledge.insert_uid, told.uid)
    else:
        # As when identifiers are a counter behind a prefix: ECALL-1001, ECALL-1002.
        is_other = event.msg_type == "Alert" and not same_vin and _differ(known.uid, told.uid)
    return "this insert has another TPS_ECALL_UID" if is_other else None


def _vin_in(uid: str | None) -> str | None:
    """A UID is the VIN, zeros if that is unknown, and ten digits."""
    return uid[:17] if uid and len(uid) == 27 and uid[:17].strip("0") else None


def _affinity(case: Case, event: Event) -> tuple[bool, bool, int]:
    mine, theirs = case.facts, event.facts
    return bool(mine.uid and mine.uid == theirs.uid), bool(mine.vin and mine.vin == theirs.vin), case.id


def _open(arrival: Arrival, case_id: int, findings: Findings) -> Case:
    event, seq_no = arrival.event, arrival.event.seq_no
    if event.update_no is None and event.references:
        # Under the name of the insert that it refers to, so that the insert finds it.
        seq_no = event.references[0]
    if (event.update_no or 0) > 1 or (event.update_no is None and event.msg_type in ("Update", "Cancel")):
        findings.add(Code.UPDATE_BEFORE_INSERT, "identifier", "This update arrived before its insert.")
    return Case(case_id, arrival.account, seq_no, event.test, arrival.received_at, arrival.received_at)


def _check_sequel(case: Case, event: Event, findings: Findings) -> None:
    number = event.update_no
    if any(
        seen.identifier == event.identifier or (number is not None and seen.update_no == number)
        for seen in case.knowledge.seen
    ):
        message = f"{quote(event.identifier)} was already received with other content; both are kept."
        findings.add(Code.IDENTIFIER_REPEATED, "identifier", message)
    elif number is not None and case.update_no is not None and number > case.update_no + 1:
        findings.add(Code.UPDATE_SKIPPED, "identifier", f"UpdateNo {number} follows {case.update_no}.")
    for code, field, old, new in (
        (Code.SENDER_CHANGED, "sender", case.facts.sender, event.facts.sender),
        (Code.UID_CHANGED, "TPS_ECALL_UID", case.facts.uid, event.facts.uid),
    ):
        if old and new and old != new:
            findings.add(code, field, f"{quote(new)} differs from {quote(old)}, given for the same case.")


def _advance(case: Case, event: Event, received_at: datetime, seq: int) -> Case:
    numbers = [number for number in (case.update_no, event.update_no) if number is not None]
    return replace(
        case,
        knowledge=merge(case, event, received_at),
        update_no=max(numbers, default=None),
        opened_at=min(case.opened_at, received_at),
        updated_at=max(case.updated_at, received_at),
        alert_seq=seq,
        alerting_since=None if case.test else case.alerting_since or received_at,
        status=OPEN,
        closed_at=None,
        closed_by=None,
        outcome=None,
    )
