"""Adding the facts that an older release could not read to a case that it wrote.

The events are merged again, but only those facts are taken from the result. All else stays as it was stored.
"""

from collections.abc import Sequence
from dataclasses import replace

from ecall_gateway.domain.crash.case import Case, CaseEvent, Knowledge, Statement
from ecall_gateway.domain.crash.changes import arranged, differences
from ecall_gateway.domain.crash.event import FACTS, FIRST_FACTS, Facts, facts_after, is_known
from ecall_gateway.domain.crash.merging import merge
from ecall_gateway.domain.crash.statements import in_order, statements_of

_LATER = facts_after(FIRST_FACTS)
_ALWAYS_COMPARED = {*FACTS, "withdrawn"} - set(_LATER)


def is_incomplete(case: Case) -> bool:
    return case.knowledge.facts_known < len(FACTS) or case.knowledge.unreadable


def with_later_changes(events: Sequence[CaseEvent]) -> list[CaseEvent]:
    """The events must have all the facts. Those that an older release tracked gain the changes in them."""
    completed, before = list[CaseEvent](), Knowledge()
    for each, after in zip(events, _replayed(events, events[0].event.seq_no), strict=True):
        if each.event.facts_known < len(FACTS) and completed and each.is_message:
            worked_out = differences(before, after, each.event)
            # The changes that were stored stand, unless they could not be read.
            stored = each.changes if each.event.facts_known else worked_out
            of_facts = (change for change in stored if change.field in _ALWAYS_COMPARED)
            later = (change for change in worked_out if change.field not in _ALWAYS_COMPARED)
            each = replace(each, changes=arranged(of_facts, later))
        completed.append(each)
        before = after
    return completed


def with_later_facts(case: Case, events: Sequence[CaseEvent]) -> Case:
    """Adds the facts that an older release could not read to the case. The events must have them all."""
    if not events:
        return case
    replayed = _replayed(events, case.seq_no)[-1]
    if case.knowledge.unreadable:
        return replace(case, knowledge=replace(replayed, unreadable=True))
    told = {said.digest: (said, rank) for said, rank in in_order(replayed.statements)}
    statements = [
        replace(said, facts=_completed(said.facts, told.pop(said.digest)[0].facts))
        if said.digest in told
        else said
        for said in statements_of(case)
    ]
    # The older release has dropped some statements that gave nothing but these facts.
    dropped = [
        Statement(s.identifier, s.update_no, s.sent, s.received_at, facts, s.digest, settled=rank)
        for s, rank in told.values()
        if any(is_known(getattr(facts := _completed(Facts(), s.facts), name)) for name in _LATER)
    ]
    if dropped:
        statements = [said for said, _ in in_order([*dropped, *statements])]
    facts = _completed(case.facts, replayed.facts)
    knowledge = replace(case.knowledge, facts=facts, statements=tuple(statements), facts_known=len(FACTS))
    return replace(case, knowledge=knowledge)


def as_of(case: Case, events: Sequence[CaseEvent]) -> Case:
    """The case as it was known after these first events of it."""
    last = events[-1]
    if last.seq == case.alert_seq:
        return case
    return replace(
        case, knowledge=_replayed(events, case.seq_no)[-1], alert_seq=last.seq, updated_at=last.received_at
    )


def _completed(facts: Facts, source: Facts) -> Facts:
    return replace(facts, **{name: getattr(source, name) for name in _LATER})


def _replayed(events: Sequence[CaseEvent], seq_no: str) -> list[Knowledge]:
    """What the case knew after each event."""
    case, states = Case(0, "", seq_no, False, events[0].received_at, events[0].received_at), []
    for each in events:
        if each.is_message:
            case = replace(case, knowledge=merge(case, each.event, each.received_at))
        states.append(case.knowledge)
    return states
