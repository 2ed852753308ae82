"""What alarms ask of the journal, and of the audit trail, which holds who silenced or cleared them."""

import sqlalchemy as sa

from ecall_gateway.domain.audit import AuditEntry
from ecall_gateway.domain.crash.case import OPEN
from ecall_gateway.domain.receipt import EVENT_OPERATIONS, Outcome
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.tables import audit, cases, journal

SUBJECT = "alarm:"
# The cases that expired while desks were in use are audited under this subject, with the id as the detail.
EXPIRED_AT_DESKS = "expired cases"

_REFUSED = sa.and_(journal.c.outcome == Outcome.REFUSED.value, journal.c.operation.in_(EVENT_OPERATIONS))


def newest_refusals(connection: Connection) -> dict[str, str]:
    """The receipt id of each provider's newest refused message."""
    query = (
        sa.select(journal.c.account, sa.func.max(journal.c.id)).where(_REFUSED).group_by(journal.c.account)
    )
    return {account: receipt_id for account, receipt_id in connection.execute(query).all() if account}


def refusals(connection: Connection, account: str, after: str, limit: int) -> list[str]:
    """Receipt ids, newest first."""
    # The concatenation keeps planners on the index of outcomes: refusals are few.
    query = sa.select(journal.c.id).where(
        _REFUSED, journal.c.account + "." == account + ".", journal.c.id > after
    )
    return list(connection.scalars(query.order_by(journal.c.id.desc()).limit(limit)).all())


def held_back(connection: Connection) -> dict[str, int]:
    query = sa.select(cases.c.account, sa.func.count()).where(
        cases.c.status == OPEN, cases.c.held_back == sa.true()
    )
    return {row[0]: row[1] for row in connection.execute(query.group_by(cases.c.account)).all()}


def expired_since_cleared(connection: Connection) -> tuple[int, int, str]:
    """How many there are, and the last one's audit entry and case."""
    cleared = sa.select(sa.func.max(audit.c.id)).where(
        audit.c.subject == f"{SUBJECT}cases_expired:", audit.c.action == "alarm.cleared"
    )
    cleared = cleared.correlate(None)
    query = sa.select(audit.c.id, audit.c.detail).where(
        audit.c.subject == EXPIRED_AT_DESKS,
        audit.c.id > sa.func.coalesce(cleared.scalar_subquery(), sa.literal_column("0")),
    )
    rows = connection.execute(query.order_by(audit.c.id)).all()
    return (len(rows), rows[-1].id, rows[-1].detail) if rows else (0, 0, "")


def marks(connection: Connection) -> list[AuditEntry]:
    """For each alarm, the last time that it was silenced, and the last that it was cleared."""
    # ";" is the character after ":".
    about_alarms = sa.and_(audit.c.subject > SUBJECT, audit.c.subject < SUBJECT[:-1] + ";")
    last = sa.select(sa.func.max(audit.c.id)).where(about_alarms).group_by(audit.c.subject, audit.c.action)
    query = audit.select().where(audit.c.id.in_(last)).order_by(audit.c.id)
    return [AuditEntry(*row) for row in connection.execute(query).all()]
