"""Which case an event belongs to, and what it does to that case. In doubt, it gets a case of its own."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

from ecall_gateway.domain.crash.case import OPEN, Case, Difference
from ecall_gateway.domain.crash.changes import differences
from ecall_gateway.domain.crash.event import Event
from ecall_gateway.domain.crash.merging import merge
from ecall_gateway.domain.crash.same_vehicle import (
    agreement,
    apart,
    codes_differ,
    contradiction,
    names_vehicle,
    numbers_differ,
    same_place,
    same_sid,
    same_vin,
    sids_differ,
)
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import quote

SILENCE = timedelta(hours=24)
# Where identifiers are a counter, each crash is apart from all the others of its day.
MOST_APART = 5
# No crash has had this many updates before the first of them arrives.
_COUNTER_FROM = 100
_NO_CORRECTION_M = 100_000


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
    # The event now also has the findings that only the case's history could show.
    event: Event
    opened: bool
    changes: tuple[Difference, ...]
    # A new case was kept apart from these cases, which now point at it.
    apart: tuple[Case, ...] = ()


class _Fit(NamedTuple):
    """How well an event fits a case. Greater is better."""

    # Something in it names this vehicle, or this very event.
    proven: bool
    referenced: bool
    proofs: int
    referenced_exactly: bool
    hints: int


def track(arrival: Arrival, cases: Iterable[Case], *, new_case_id: int, seq: int) -> Retry | Tracked:
    """Apply an event, given every case that may be its own. `seq` is the next feed number."""
    cases = list(cases)
    arrival = _as_its_call_began(arrival, cases) if arrival.event.is_in_dialog else arrival
    event = arrival.event
    candidates = [case for case in cases if _is_candidate(case, arrival)]
    for case in candidates:
        if not _silent(case, arrival) and any(s.digest == event.digest for s in case.knowledge.seen):
            return Retry(case)

    findings = Findings(event.findings)
    best = _best_fits([case for case in candidates if not _another_crash(case, arrival)], event)
    # A case in doubt can be a rival for a nameless event, but gathers no more of them.
    joins = len(best) == 1 and (not best[0].knowledge.in_doubt or _fit(best[0], event).proven)
    others: list[Case] = []
    if joins:
        before = best[0]
        _check_sequel(before, event, findings)
    else:
        others = sorted(best or candidates, key=lambda case: (_fit(case, event), case.id))[-MOST_APART:]
        before = _open(arrival, new_case_id, others, findings, in_doubt=bool(best))

    event = replace(event, findings=tuple(findings))
    after = _advance(before, event, arrival.received_at, seq)
    event = replace(event, facts_known=after.knowledge.facts_known)
    changes = differences(before.knowledge, after.knowledge, event) if joins else ()
    return Tracked(after, event, not joins, changes, tuple(_pointing_at(after, case) for case in others))


def case_answered(arrival: Arrival, cases: Iterable[Case]) -> Case | None:
    """The case that an Ack or an Error is about. Of several, it is the best named, or the newest."""
    event = arrival.event
    own = [
        case
        for case in cases
        if _is_candidate(case, arrival)
        and (not _silent(case, arrival) or _fit(case, event).referenced_exactly)
    ]
    return max(own, key=lambda case: (_fit(case, event), case.id), default=None)


def _as_its_call_began(arrival: Arrival, cases: list[Case]) -> Arrival:
    event = arrival.event
    own = [each for each in cases if (each.account, each.seq_no) == (arrival.account, event.seq_no)]
    if own := [each for each in own if not _silent(each, arrival)]:
        event = replace(event, test=all(each.test for each in own))
    if any(each.facts.vehicle_number for each in own):
        event = replace(event, facts=replace(event.facts, vehicle_number=None))
    return replace(arrival, event=event)


def names_of_event(event: Event) -> set[str]:
    """A case that shares none of these with `names_of_case` is no candidate."""
    by_vehicle = (event.facts.uid, event.facts.sid) if event.update_no is None else ()
    return {event.seq_no, event.identifier, *event.references, *filter(None, by_vehicle)}


def names_of_case(case: Case) -> set[str]:
    told = (name for seen in case.knowledge.seen for name in (seen.identifier, *seen.references))
    return {case.seq_no, *told, *filter(None, (case.facts.uid, case.facts.sid))}


def has_counter(event: Event) -> bool:
    return (event.update_no or 0) >= _COUNTER_FROM


def is_settled(arrival: Arrival, cases: Iterable[Case]) -> bool:
    """Whether a further case that the event does not name could make no difference."""
    event = arrival.event
    if event.is_insert and event.msg_type == "Alert":
        return True
    named = (case for case in cases if _is_candidate(case, arrival) and _is_named(_fit(case, event)))
    return any(not _another_crash(case, arrival) for case in named)


def _is_candidate(case: Case, arrival: Arrival) -> bool:
    event, known = arrival.event, case.facts
    if case.account != arrival.account or case.test != event.test:
        return False
    if case.seq_no in (event.seq_no, event.identifier) or _has_seen(case, event) or _referenced(case, event):
        return True
    if event.update_no is not None:
        return False
    if known.uid and known.uid == event.facts.uid:
        return True
    # A UID may be missing, or change when its VIN is completed. A SID may come round again, for an insert.
    is_second_insert = event.is_insert and _has_insert(case)
    return (
        same_sid(known, event.facts) and not is_second_insert and not codes_differ(known.uid, event.facts.uid)
    )


def _has_insert(case: Case) -> bool:
    return any(
        seen.update_no in (None, 1) if seen.is_insert is None else seen.is_insert
        for seen in case.knowledge.seen
    )


def _has_seen(case: Case, event: Event) -> bool:
    return any(seen.identifier == event.identifier for seen in case.knowledge.seen)


def _referenced(case: Case, event: Event) -> bool:
    """Whether references tie the two together, in either direction or through a third event."""
    referenced = {name for seen in case.knowledge.seen for name in seen.references}
    if event.is_insert and event.identifier in referenced:
        return not _has_insert(case)
    # A case that opened before its insert is named after it.
    awaited = {case.seq_no, *referenced} - (known := {seen.identifier for seen in case.knowledge.seen})
    return event.identifier in awaited or not (awaited | known).isdisjoint(event.references)


def _fit(case: Case, event: Event) -> _Fit:
    proofs, hints = agreement(case.facts, event.facts)
    # With its time, a reference tells two events of one identifier apart.
    named = set(zip(event.references, event.references_sent, strict=False))
    exactly = any(seen.sent and (seen.identifier, seen.sent) in named for seen in case.knowledge.seen)
    return _Fit(bool(proofs or exactly), _referenced(case, event), proofs, exactly, hints)


def _is_named(fit: _Fit) -> bool:
    return fit.proven or fit.referenced


def _silent(case: Case, arrival: Arrival) -> bool:
    # An event from the spool can be older than the case.
    return not case.opened_at - SILENCE < arrival.received_at < case.updated_at + SILENCE


def _another_crash(case: Case, arrival: Arrival) -> str | None:
    """Why the event is not taken to be about this case's crash, if it is not."""
    event, known = arrival.event, case.facts
    fit = _fit(case, event)
    if _silent(case, arrival) and not fit.referenced_exactly:
        return Sentence("that one has been silent for 24 hours")
    if reason := contradiction(known, event.facts):
        return reason
    is_one_of_several = any(finding.code == Code.SEVERAL_VEHICLES for finding in event.findings)
    if is_one_of_several and not same_vin(known, event.facts) and numbers_differ(known, event.facts):
        return Sentence("the vehicles' numbers differ")
    if event.is_insert and (reason := _another_call(case, event)):
        return reason
    return None if fit.proven else _unproven(case, event, fit)


def _another_call(case: Case, insert: Event) -> str | None:
    """One vehicle can crash twice, and a provider can give many the same SID or number."""
    known, told = case.facts, insert.facts
    uids_differ = codes_differ(known.uid, told.uid)
    if insert.update_no == 1:
        if codes_differ(case.knowledge.insert_uid, told.uid):
            return Sentence("this insert has another TPS_ECALL_UID")
    elif uids_differ and not same_vin(known, told):
        return Sentence("this insert has another TPS_ECALL_UID")
    if not _has_insert(case) or insert.msg_type == "Update":
        return None
    if insert.update_no == 1 and sids_differ(known, told):
        return Sentence("this insert has another SID")
    is_same_call = (
        (same_vin(known, told) or same_sid(known, told))
        and not (uids_differ or sids_differ(known, told) or numbers_differ(known, told))
        and known.occurred_at == told.occurred_at
    )
    return (
        Sentence("this is another insert, at another place")
        if apart(known, told) and not is_same_call
        else None
    )


def _unproven(case: Case, event: Event, fit: _Fit) -> str | None:
    """No VIN, SID or number is shared, so only the identifiers can speak for joining."""
    if case.knowledge.in_doubt and (event.is_insert or names_vehicle(event.facts)):
        return Sentence("it is not known which crash that one is about")
    if codes_differ(case.facts.uid, event.facts.uid):
        return Sentence("the TPS_ECALL_UIDs differ, and nothing else names the vehicle")
    if fit.referenced:
        return None
    if event.is_insert and event.msg_type != "Update":
        is_correction = _has_seen(case, event) and same_place(case.facts, event.facts)
        if not is_correction and not _awaits(case, event):
            return Sentence("this is another insert, and nothing shows that it is the same vehicle")
    elif event.references and (not _is_session(case) or apart(case.facts, event.facts, _NO_CORRECTION_M)):
        return Sentence("this one references another event")
    return None


def _numbers(case: Case) -> list[int]:
    return [seen.update_no for seen in case.knowledge.seen if seen.update_no is not None]


def _awaits(case: Case, insert: Event) -> bool:
    """Whether the case lacks an insert, and does not name another than this one."""
    number = insert.update_no or 1
    names_another = number > 1 and any(seen.references for seen in case.knowledge.seen)
    return not _has_insert(case) and not names_another and all(number <= each for each in _numbers(case))


def _is_session(case: Case) -> bool:
    """Whether its SeqNo names one crash, and is no prefix before a counter: ECALL-1001, ECALL-1002."""
    lowest = min(_numbers(case), default=_COUNTER_FROM)
    return lowest <= 1 or (lowest < _COUNTER_FROM and not _has_insert(case))


def _best_fits(cases: list[Case], event: Event) -> list[Case]:
    """The cases that fit the event best. There are several when nothing decides between them."""
    fits = [_fit(case, event) for case in cases]
    top = max(fits, default=None)
    best = [case for case, fit in zip(cases, fits, strict=True) if fit == top]
    newest = max(best, key=lambda case: case.id, default=None)
    # These cases are all one vehicle's, as after a second call from it, so the event cannot land on a
    # stranger's case.
    if newest and top and top.proofs and not any(contradiction(newest.facts, case.facts) for case in best):
        return [newest]
    return best


def _open(arrival: Arrival, case_id: int, others: list[Case], findings: Findings, *, in_doubt: bool) -> Case:
    event, seq_no = arrival.event, arrival.event.seq_no
    if in_doubt:
        listed = " or ".join(str(case.id) for case in others) + ", among others" * (len(others) == MOST_APART)
        message = Sentence("It may be about case {}. Nothing decides it, so it has its own.", listed)
        findings.add(Code.CASE_IN_DOUBT, "identifier", message)
    elif others:
        message = Sentence(
            "A new case, apart from case {}: {}.", others[-1].id, _another_crash(others[-1], arrival)
        )
        findings.add(Code.SEQ_NO_REUSED, "identifier", message)
    if event.references and (event.update_no is None or not (others or _references_own_seq_no(event))):
        # The case is named after the insert that the event refers to, so that the insert finds it.
        seq_no = event.references[0]
    if (event.update_no or 0) > 1 or (event.update_no is None and event.msg_type in ("Update", "Cancel")):
        findings.add(Code.UPDATE_BEFORE_INSERT, "identifier", "This update arrived before its insert.")
    case = Case(case_id, arrival.account, seq_no, event.test, arrival.received_at, arrival.received_at)
    ids = tuple(other.id for other in others)
    return replace(case, knowledge=replace(case.knowledge, apart_from=ids, in_doubt=in_doubt))


def _references_own_seq_no(event: Event) -> bool:
    return event.is_insert or any(name.startswith(event.seq_no) for name in event.references)


def _pointing_at(new: Case, case: Case) -> Case:
    ids = tuple(dict.fromkeys((*case.knowledge.apart_from, new.id)))
    return replace(case, knowledge=replace(case.knowledge, apart_from=ids[-4 * MOST_APART :]))


def _check_sequel(case: Case, event: Event, findings: Findings) -> None:
    number = event.update_no if event.seq_no == case.seq_no else None
    if _has_seen(case, event) or (
        number is not None and any(seen.update_no == number for seen in case.knowledge.seen)
    ):
        message = Sentence(
            "{} was already received with other content; both are kept.", quote(event.identifier)
        )
        findings.add(Code.IDENTIFIER_REPEATED, "identifier", message)
    elif number is not None and case.update_no is not None and number > case.update_no + 1:
        findings.add(Code.UPDATE_SKIPPED, "identifier", "UpdateNo {} follows {}.", number, case.update_no)
    known, told = case.facts, event.facts
    for code, field, old, new, differ in (
        (Code.SENDER_CHANGED, "sender", known.sender, told.sender, known.sender != told.sender),
        (Code.UID_CHANGED, "TPS_ECALL_UID", known.uid, told.uid, codes_differ(known.uid, told.uid)),
    ):
        if old and new and differ:
            findings.add(code, field, "{} differs from {}, given for the same case.", quote(new), quote(old))


def _advance(case: Case, event: Event, received_at: datetime, seq: int) -> Case:
    if case.seq_no == event.identifier:
        # This is the insert that the case was named after. Its updates will come under its SeqNo.
        case = replace(case, seq_no=event.seq_no)
    own_number = event.update_no if event.seq_no == case.seq_no else None
    return replace(
        case,
        knowledge=merge(case, event, received_at),
        update_no=max((n for n in (case.update_no, own_number) if n is not None), default=None),
        opened_at=min(case.opened_at, received_at),
        updated_at=max(case.updated_at, received_at),
        alert_seq=seq,
        alerting_since=None if case.test else case.alerting_since or received_at,
        held_back=event.held_back or case.held_back,
        status=OPEN,
        closed_at=None,
        closed_by=None,
        outcome=None,
    )
