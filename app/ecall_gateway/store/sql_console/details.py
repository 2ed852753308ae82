"""A case's further fields and its events' changes, a row for each."""

from collections.abc import Collection, Iterable

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import Case, CaseEvent
from ecall_gateway.domain.crash.changes import gravest_first
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.formats.export import sql_text
from ecall_gateway.store.db.database import Connection, insert
from ecall_gateway.store.db.rows import chunks
from ecall_gateway.store.tables import case_fields, event_changes


def add_fields(connection: Connection, cases: Iterable[Case]) -> None:
    rows = [
        {
            "case_id": case.id,
            "ordinal": ordinal,
            "source": each.source,
            "name": printable(clip(each.name, 200)),
            "value": printable(each.value),
        }
        for case in cases
        for ordinal, each in enumerate(case.facts.extra, 1)
    ]
    insert(connection, case_fields, rows)


def replace_fields(connection: Connection, cases: Collection[Case]) -> None:
    _delete(connection, case_fields, [case.id for case in cases])
    add_fields(connection, cases)


def add_changes(connection: Connection, events: Iterable[CaseEvent]) -> None:
    rows = [
        {
            "seq": event.seq,
            "ordinal": ordinal,
            "case_id": event.case_id,
            "field": printable(clip(change.field, 250)),
            "old_value": sql_text.text(change.old),
            "new_value": sql_text.text(change.new),
        }
        for event in events
        for ordinal, change in enumerate(gravest_first(event.changes), 1)
    ]
    insert(connection, event_changes, rows)


def replace_changes(connection: Connection, events: Collection[CaseEvent]) -> None:
    """The events must be all those of their cases."""
    _delete(connection, event_changes, list({event.case_id for event in events}))
    add_changes(connection, events)


def _delete(connection: Connection, table: sa.Table, case_ids: list[int]) -> None:
    for part in chunks(case_ids):
        connection.execute(table.delete().where(table.c.case_id.in_(part)))
