"""The audit trail. Nothing here updates or deletes, and the database roles may not either."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor, AuditEntry
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import chunks
from ecall_gateway.store.tables import audit


@dataclass(frozen=True, slots=True)
class Filter:
    actor: str | None = None
    # Several are separated by commas or spaces.
    action: str | None = None
    subject: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    # An entry about one of these matches too.
    other_subjects: tuple[str, ...] = ()


def add(
    connection: Connection,
    actor: Actor,
    action: str,
    subject: object,
    detail: str = "",
    *,
    at: datetime | None = None,
) -> None:
    texts = {"actor": actor.name, "source": actor.source, "subject": str(subject), "detail": detail}
    row = {name: printable(clip(text, audit.c[name].type.length)) for name, text in texts.items()}  # type: ignore[attr-defined]
    # Inline, or PostgreSQL is first asked for the id, which takes a further right.
    connection.execute(audit.insert().inline(), {**row, "at": at or clock.now(), "action": action})


def search(connection: Connection, wanted: Filter, *, before: int | None, limit: int) -> list[AuditEntry]:
    """Newest first."""
    query = audit.select().order_by(audit.c.id.desc()).limit(limit)
    if wanted.actor:
        query = query.where(audit.c.actor == wanted.actor)
    if actions := (wanted.action or "").lower().replace(",", " ").split():
        query = query.where(audit.c.action.in_(actions[:100]))
    if wanted.subject:
        query = query.where(audit.c.subject.in_({wanted.subject, *wanted.other_subjects}))
    if wanted.since:
        query = query.where(audit.c.at >= wanted.since)
    if wanted.until:
        query = query.where(audit.c.at < wanted.until)
    if before:
        query = query.where(audit.c.id < before)
    return [AuditEntry(*row) for row in connection.execute(query).all()]


def about(connection: Connection, subjects: Sequence[str]) -> list[AuditEntry]:
    """Oldest first."""
    queries = (
        audit.select().where(audit.c.subject.in_(part)) for part in chunks(list(dict.fromkeys(subjects)))
    )
    return sorted(
        (AuditEntry(*row) for query in queries for row in connection.execute(query).all()), key=lambda e: e.id
    )


def recent_actions(connection: Connection) -> list[str]:
    """The kinds of action among the newest entries. No index would serve a look at all of them."""
    newest = sa.select(audit.c.action).where(audit.c.id > last_id(connection) - 50_000)
    return sorted(connection.scalars(newest.distinct()).all())


def last_id(connection: Connection) -> int:
    return connection.scalar(sa.select(sa.func.max(audit.c.id))) or 0


def between(connection: Connection, after: int, last: int, *, actors_from: str) -> list[AuditEntry]:
    """Oldest first, by the actors whose names begin so."""
    query = audit.select().where(
        audit.c.id > after, audit.c.id <= last, audit.c.actor.startswith(actors_from)
    )
    return [AuditEntry(*row) for row in connection.execute(query.order_by(audit.c.id)).all()]
