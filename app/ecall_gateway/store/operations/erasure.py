"""Finding and removing the rows about one telephone number or VIN."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import CLOSED
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import chunks, containing
from ecall_gateway.store.operations import retention
from ecall_gateway.store.tables import (
    MESSAGES_OF_OPEN_CASES,
    actions,
    calls,
    cases,
    changes,
    events,
    journal,
    policies,
)

# No index serves a search within texts, so it goes a slice at a time, each well within a query's time limit.
_SLICE = 5000

BY_NUMBER = {each.by_number[0]: table.c[each.by_number[1]] for table, each in policies() if each.by_number}


def rows(connection: Connection, column: sa.Column[Any], values: Collection[Any]) -> list[Any]:
    return [
        row
        for part in chunks(list(values))
        for row in connection.execute(column.table.select().where(column.in_(part))).all()
    ]


def cases_of_lines(connection: Connection, receipt_ids: Sequence[str]) -> Sequence[int]:
    """The ids of the cases that these journal lines name, and that are still stored."""
    named = sa.select(journal.c.case_id).where(journal.c.id.in_(receipt_ids))
    return connection.scalars(sa.select(cases.c.id).where(cases.c.id.in_(named))).all()


def _slices(connection: Connection, key: sa.Column[Any]) -> Iterator[sa.ColumnElement[bool]]:
    rest: sa.ColumnElement[bool] = sa.true()
    while (
        end := connection.scalar(sa.select(key).where(rest).order_by(key).offset(_SLICE).limit(1))
    ) is not None:
        yield rest & (key < end)
        rest = key >= end
    yield rest


def cases_mentioning(connection: Connection, text: str) -> set[int]:
    """The ids of the cases that have the text in any of their events, even one that was corrected since."""
    query = sa.select(events.c.case_id).where(containing(events.c.content, text))
    return {
        each
        for part in _slices(connection, events.c.seq)
        for each in connection.scalars(query.where(part)).all()
    }


def notes_with(connection: Connection, text: str) -> list[Any]:
    bare: sa.ColumnElement[str] = actions.c.text
    for mark in " \xa0-./()":
        bare = sa.func.replace(bare, mark, "")
    query = actions.select().where(containing(sa.func.upper(bare), text))
    return [
        row
        for part in _slices(connection, actions.c.seq)
        for row in connection.execute(query.where(part)).all()
    ]


def call_notes_with(connection: Connection, pattern: re.Pattern[str]) -> list[Any]:
    """Few calls have notes, so each is read."""
    query = sa.select(calls.c.id, calls.c.case_id, calls.c.notes).where(calls.c.notes.is_not(None))
    found = (
        row for part in _slices(connection, calls.c.id) for row in connection.execute(query.where(part)).all()
    )
    return [row for row in found if pattern.search(row.notes)]


def rewrite_call_notes(connection: Connection, notes: dict[int, str]) -> None:
    for call_id, text in notes.items():
        connection.execute(calls.update().where(calls.c.id == call_id).values(notes=text))


def journal_lines(connection: Connection, case_ids: Collection[int]) -> Iterator[Any]:
    """The ids of those cases' lines; and every line that belongs to no case, with its message."""
    for part in _slices(connection, journal.c.id):
        heads = sa.select(journal.c.id, journal.c.case_id).where(part, journal.c.case_id.is_not(None))
        yield from (
            row for row in (connection.execute(heads).all() if case_ids else ()) if row.case_id in case_ids
        )
        loose = sa.select(journal.c.id).where(part, journal.c.case_id.is_(None), journal.c.body.is_not(None))
        ids = connection.scalars(loose).all()
        for start in range(0, len(ids), 50):
            yield from rows(connection, journal.c.id, ids[start : start + 50])


def delete(connection: Connection, column: sa.Column[Any], values: Collection[Any]) -> None:
    for part in chunks(list(values)):
        connection.execute(column.table.delete().where(column.in_(part)))


def delete_closed_cases(connection: Connection, ids: Sequence[int]) -> bool:
    """Deletes the cases and their history. If one has reopened, it deletes nothing and returns False."""
    if any(row.status != CLOSED for row in rows(connection, cases.c.id, ids)):
        return False
    for part in chunks(ids):
        retention.delete_history(connection, part)
    delete(connection, cases.c.id, ids)
    return True


def delete_messages(connection: Connection, ids: Collection[str]) -> None:
    for part in chunks(list(ids)):
        connection.execute(
            journal.delete().where(journal.c.id.in_(part), journal.c.id.not_in(MESSAGES_OF_OPEN_CASES))
        )


def delete_calls(connection: Connection, ids: Collection[int]) -> None:
    delete(connection, calls.c.id, ids)


def _rewrite(connection: Connection, key: sa.Column[int], new: dict[int, dict[str, Any]]) -> None:
    """Changes rows by a delete and an insert, since the console's role may not update these tables."""
    for row in rows(connection, key, new):
        delete(connection, key, [row.seq])
        connection.execute(key.table.insert(), row._asdict() | new[row.seq])


def blank_feed_entries(connection: Connection, seqs: Collection[int]) -> None:
    """Removes the telephone number from the entries. They stay, so that no reader of the feed meets a gap."""
    _rewrite(connection, changes.c.seq, {seq: {"number": None} for seq in seqs})


def rewrite_notes(connection: Connection, texts: dict[int, str]) -> None:
    _rewrite(connection, actions.c.seq, {seq: {"text": text} for seq, text in texts.items()})
