"""The cases' handovers, and the outbox of those whose recipient is owed a message."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash.case import OPEN, Case
from ecall_gateway.domain.crash.handover import REJECTED, Handover
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import bare, chunks, columns_of, values_of
from ecall_gateway.store.tables import cases, handovers, outbox

_COLUMNS = columns_of(Handover, handovers)
_OF_ITS_HANDOVER = (outbox.c.case_id == handovers.c.case_id) & (outbox.c.recipient == handovers.c.recipient)


@dataclass(frozen=True, slots=True)
class Delivery:
    case_id: int
    recipient: str
    since: datetime
    next_at: datetime
    attempts: int = 0
    event_seq: int | None = None
    format: str | None = None
    body: bytes | None = None


def attached(connection: Connection, found: Sequence[Case]) -> list[Case]:
    """The cases, with their handovers. Most have none, and cost no query."""
    by_case = defaultdict(list)
    query = sa.select(handovers.c.case_id, *_COLUMNS).order_by(handovers.c.handed_at, handovers.c.recipient)
    for part in chunks([case.id for case in found if case.handed_over_at]):
        for case_id, *values in connection.execute(query.where(handovers.c.case_id.in_(part))).all():
            by_case[case_id].append(Handover(*values))
    return [
        replace(case, handovers=tuple(by_case[case.id])) if case.id in by_case else case for case in found
    ]


def save(connection: Connection, case: Case) -> None:
    connection.execute(handovers.delete().where(handovers.c.case_id == case.id))
    connection.execute(
        handovers.insert(), [{"case_id": case.id, **values_of(h, _COLUMNS)} for h in case.handovers]
    )


def fill_outbox(connection: Connection, case: Case) -> None:
    """Gives the outbox a row for each of the case's recipients that is owed a message, and for no other."""
    owed = {
        each.recipient for each in case.handovers if each.is_automatic and each.is_owed_news(case.alert_seq)
    }
    of_case, now = outbox.c.case_id == case.id, clock.now()
    there = set(connection.scalars(sa.select(outbox.c.recipient).where(of_case)).all())
    if there - owed:
        connection.execute(outbox.delete().where(of_case, outbox.c.recipient.in_(there - owed)))
    for recipient in owed - there:
        row = {"case_id": case.id, "recipient": recipient, "since": now, "next_at": now, "attempts": 0}
        connection.execute(outbox.insert(), row)


def cases_with_unqueued_news(connection: Connection) -> set[int]:
    """An edge may not write the outbox, so a console node looks for the open cases that have had an event."""
    query = sa.select(cases.c.id).join(handovers, handovers.c.case_id == cases.c.id)
    return set(
        connection.scalars(
            query.where(
                cases.c.status == OPEN,
                handovers.c.is_automatic == sa.true(),
                handovers.c.state != REJECTED,
                handovers.c.told_seq < cases.c.alert_seq,
                ~sa.exists().where(_OF_ITS_HANDOVER),
            )
        ).all()
    )


def next_attempts(connection: Connection) -> Sequence[Any]:
    query = sa.select(outbox.c.case_id, outbox.c.recipient, outbox.c.next_at)
    return connection.execute(query.order_by(outbox.c.next_at)).all()


def delivery(connection: Connection, case_id: int, recipient: str) -> Delivery | None:
    query = sa.select(*columns_of(Delivery, outbox)).where(
        outbox.c.case_id == case_id, outbox.c.recipient == recipient
    )
    row = connection.execute(query).first()
    return Delivery(*row) if row else None


def save_delivery(connection: Connection, changed: Delivery) -> None:
    values = values_of(changed, [each for each in outbox.columns if not each.primary_key])
    is_it = (bare(outbox.c.case_id) == changed.case_id) & (bare(outbox.c.recipient) == changed.recipient)
    connection.execute(outbox.update().where(is_it).values(values))


def undelivered(connection: Connection) -> Sequence[Any]:
    """What the outbox holds, the oldest first, with each recipient's telephone number and last error."""
    query = (
        sa.select(outbox.c.case_id, outbox.c.recipient, outbox.c.since, cases.c.sid, cases.c.test)
        .add_columns(handovers.c.telephone, handovers.c.error, handovers.c.as_real)
        .select_from(outbox.join(handovers, _OF_ITS_HANDOVER).join(cases, cases.c.id == outbox.c.case_id))
    )
    return connection.execute(query.order_by(outbox.c.since, outbox.c.case_id)).all()


def correct_telephone(connection: Connection, recipient: str, telephone: str) -> Sequence[int]:
    """A closed case gets the number too, since an update can reopen it. Returns the open ones."""
    is_old = (bare(handovers.c.recipient) == recipient) & (bare(handovers.c.telephone) != telephone)
    query = sa.select(cases.c.id).join(handovers, handovers.c.case_id == cases.c.id)
    changed = connection.scalars(query.where(is_old, cases.c.status == OPEN)).all()
    connection.execute(handovers.update().where(is_old).values(telephone=telephone))
    return changed
