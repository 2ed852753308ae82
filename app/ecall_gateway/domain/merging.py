"""Folding an event into what a case knows, with the same result in any order."""

from dataclasses import fields, replace
from datetime import datetime
from typing import Any

from pydantic_core import to_jsonable_python

from ecall_gateway.domain.case import Case, Difference, Knowledge, Rank, Seen
from ecall_gateway.domain.event import Event, Facts
from ecall_gateway.domain.finding import MAX_FINDINGS

# An old heading on a new position would point the wrong way, so these move together.
_FIX = ("position", "position_trusted", "heading_deg", "trail", "radius_m")
_SINGLE = tuple(f.name for f in fields(Facts) if f.name not in _FIX)
# The MSD and TSD are shown whole; what matters in them also stands in the other fields.
_COMPARED = tuple(f.name for f in fields(Facts) if f.name not in ("msd", "tsd"))
_LOWEST: Rank = (-1, 0.0)


def _known(value: object) -> bool:
    return value is not None and value != ()


def merge(case: Case, event: Event, received_at: datetime) -> Knowledge:
    old, new = case.knowledge, event.facts
    update_no = event.update_no if event.update_no is not None else case.update_no or 0
    rank = (update_no, (event.sent or received_at).timestamp())
    ranks = dict(old.ranks)

    def wins(key: str) -> bool:
        if rank < ranks.get(key, _LOWEST):
            return False
        ranks[key] = rank
        return True

    taken: dict[str, Any] = {
        name: value for name in _SINGLE if _known(value := getattr(new, name)) and wins(name)
    }
    fix = {name: getattr(new, name) for name in _FIX}
    if new.position:
        if wins("position"):
            taken |= fix
    elif any(map(_known, fix.values())) and wins("fix_without_position") and not old.facts.position:
        taken |= fix

    newest = wins("event")
    first, second = (event.findings, old.findings) if newest else (old.findings, event.findings)
    told = {(finding.code, finding.field) for finding in first}
    findings = (*first, *(f for f in second if (f.code, f.field) not in told))
    return Knowledge(
        facts=replace(old.facts, **taken),
        withdrawn=event.msg_type == "Cancel" if newest else old.withdrawn,
        findings=findings[:MAX_FINDINGS],
        ranks=ranks,
        seen=(*old.seen, Seen(event.identifier, event.update_no, event.digest)),
        insert_uid=old.insert_uid or (new.uid if event.update_no == 1 else None),
    )


def differences(old: Knowledge, new: Knowledge) -> tuple[Difference, ...]:
    pairs = [(name, getattr(old.facts, name), getattr(new.facts, name)) for name in _COMPARED]
    pairs.append(("withdrawn", old.withdrawn, new.withdrawn))
    return tuple(
        Difference(name, to_jsonable_python(before), to_jsonable_python(after))
        for name, before, after in pairs
        if before != after
    )
