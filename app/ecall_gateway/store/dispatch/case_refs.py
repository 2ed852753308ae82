"""Finding the stored case that a provisional id, or a reference, has become."""

from collections import defaultdict
from collections.abc import Collection
from datetime import timedelta

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.crash.tracking import SILENCE
from ecall_gateway.domain.dispatch.actions import CaseRef
from ecall_gateway.domain.dispatch.ids import is_provisional
from ecall_gateway.domain.receipt import first_id_of, further_id, microseconds_of
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import cases
from ecall_gateway.store.tables import journal

# Each event of a message has a line of its own in the journal.
_MOST_LINES = 200


def stored_case(connection: Connection, ref: CaseRef) -> Case | None:
    if not is_provisional(ref.case_id) and (case := cases.get(connection, ref.case_id)) and ref.is_in(case):
        return case
    moment = microseconds_of(ref.receipt_id)
    ids = {case_id for _, case_id in _lines(connection, moment, moment)}
    return _among(connection, ref, ids) or _among(connection, ref, _sent_again(connection, ref))


def _among(connection: Connection, ref: CaseRef, ids: Collection[int]) -> Case | None:
    return next((case for case in cases.get_many(connection, ids) if ref.is_in(case)), None)


def _sent_again(connection: Connection, ref: CaseRef) -> set[int]:
    """The message that it names may be lost, or on an edge that is cut off. Either may be the earlier."""
    earliest = microseconds_of(ref.receipt_id) - SILENCE // timedelta(microseconds=1)
    query = sa.select(journal.c.case_id).where(
        journal.c.identifier == ref.identifier,
        journal.c.id > first_id_of(earliest),
        journal.c.account == ref.account,
        journal.c.case_id.is_not(None),
    )
    nearest = (
        query.where(journal.c.id > ref.receipt_id).order_by(journal.c.id),
        query.where(journal.c.id < ref.receipt_id).order_by(journal.c.id.desc()),
    )
    return {case_id for side in nearest for case_id in connection.scalars(side.limit(_MOST_LINES)).all()}


def stored_id(connection: Connection, provisional_id: int) -> int | None:
    """None, too, if two messages came so close together that it could be either's."""
    by_moment: dict[int, dict[str, int]] = defaultdict(dict)
    for line_id, case_id in _lines(connection, provisional_id - _MOST_LINES, provisional_id):
        by_moment[microseconds_of(line_id)][line_id] = case_id
    found = set()
    for moment, lines in by_moment.items():
        index = provisional_id - moment
        found.add(lines.get(further_id(min(lines), index + 1) if index else min(lines)))
    found.discard(None)
    return found.pop() if len(found) == 1 else None


def _lines(connection: Connection, first: int, last: int) -> list[tuple[str, int]]:
    query = sa.select(journal.c.id, journal.c.case_id).where(
        journal.c.id >= first_id_of(first),
        journal.c.id < first_id_of(last + 1),
        journal.c.case_id.is_not(None),
    )
    return [(line_id, case_id) for line_id, case_id in connection.execute(query).all()]
