"""What each event of a case said, and which of them outranks which."""

from collections.abc import Sequence
from dataclasses import fields
from datetime import datetime

from ecall_gateway.domain.crash.case import FIX, Case, Rank, Statement
from ecall_gateway.domain.crash.event import Event, Facts
from ecall_gateway.domain.finding import Code


def statement(case: Case, event: Event, received_at: datetime) -> Statement:
    return Statement(
        event.identifier,
        # Another SeqNo's numbers are no part of this one's sequence.
        event.update_no if event.seq_no == case.seq_no else None,
        (event.sent or received_at).timestamp(),
        received_at,
        event.facts,
        event.digest,
        event.msg_type,
        event.references,
        event.from_msd,
        any((f.code, f.field) == (Code.VALUE_NOT_IN_LIST, "VEH_PROP_STORAGE") for f in event.findings),
    )


def statements_of(case: Case) -> tuple[Statement, ...]:
    """Release 0.1.0 kept only the rank of each value, so its statements are put together from those."""
    known = case.knowledge
    if known.statements or not known.seen:
        return known.statements
    told: dict[Rank, dict[str, object]] = {rank: {} for rank in sorted(known.ranks.values())}
    for name in (field.name for field in fields(Facts)):
        key = name if name not in FIX else "position" if known.facts.position else "fix_without_position"
        if key in known.ranks:
            told[known.ranks[key]][name] = getattr(known.facts, name)
    rebuilt: list[Statement] = []
    for (number, sent), values in told.items():
        is_newest = (number, sent) == known.ranks["event"]
        named = [seen for seen in known.seen if seen.update_no == number] or known.seen
        rebuilt.append(
            Statement(
                named[-1 if is_newest else 0].identifier,
                number,
                sent,
                case.updated_at if is_newest else case.opened_at,
                Facts(**values),  # type: ignore[arg-type]
                msg_type="Cancel" if is_newest and known.withdrawn else None,
                settled=(number, sent),
            )
        )
    return tuple(rebuilt)


def in_order(statements: Sequence[Statement]) -> list[tuple[Statement, Rank]]:
    """Oldest first, each with a rank that never falls. Of two equals, the one given later is the newer."""
    follows = [_followed(each, statements) for each in statements]
    claimed = [
        _claimed_rank(each, [statements[i] for i in earlier], statements)
        for each, earlier in zip(statements, follows, strict=True)
    ]
    credible = [i for i, earlier in enumerate(follows) if all(claimed[j] <= claimed[i] for j in earlier)]

    def place(i: int) -> tuple[Rank, bool, Rank]:
        if i in credible or statements[i].settled:
            return claimed[i], False, claimed[i]
        # It claims to be older than an event that it follows: only its arrival says when it was.
        before = [j for j in credible if statements[j].received_at <= statements[i].received_at]
        return max(claimed[j] for j in (*before, *follows[i])), True, claimed[i]

    waiting = sorted(range(len(statements)), key=place)
    ordered: list[tuple[Statement, Rank]] = []
    while waiting:
        # References that run in a circle leave none ready.
        ready = next((i for i in waiting if follows[i].isdisjoint(waiting)), waiting[0])
        waiting.remove(ready)
        rank = max(claimed[ready], ordered[-1][1]) if ordered else claimed[ready]
        ordered.append((statements[ready], rank))
    return ordered


def _followed(later: Statement, statements: Sequence[Statement]) -> set[int]:
    """The events that this one must outrank: those that it references, and the insert."""
    # A Cancel may carry the identifier of the event that it withdraws; a reference then means that event.
    taken = {each.identifier for each in statements if each.msg_type != "Cancel"}
    followed = {
        i
        for i, each in enumerate(statements)
        if each.identifier in later.references
        and not (each.msg_type == "Cancel" and each.identifier in taken)
        and not (each.identifier == later.identifier and each.references and later.msg_type != "Cancel")
    }
    if later.msg_type in ("Update", "Cancel"):
        inserts = (i for i, each in enumerate(statements) if each.msg_type == "Alert")
        insert = next(inserts, None)
        if insert is not None and (statements[insert].update_no or 1) <= (later.update_no or 1):
            followed.add(insert)
    return {i for i in followed if statements[i] is not later}


def _claimed_rank(one: Statement, followed: Sequence[Statement], statements: Sequence[Statement]) -> Rank:
    if one.settled:
        return one.settled
    number = one.update_no
    if number is not None and not _is_borrowed(number, one, followed, statements):
        return number, one.sent
    return max(each.update_no or 0 for each in statements if each.sent <= one.sent), one.sent


def _is_borrowed(
    number: int, one: Statement, followed: Sequence[Statement], statements: Sequence[Statement]
) -> bool:
    """Whether an UpdateNo says nothing of its event's place in the sequence."""
    if any((each.update_no or 0) > number for each in followed):
        return True
    return one.msg_type == "Cancel" and (
        number <= 1 or any(each.update_no == number and each.msg_type != "Cancel" for each in statements)
    )
