"""Each day's statistics as last counted, and the rows that they are counted from."""

import json
import math
from collections import Counter
from collections.abc import Collection, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.audit import AUTOMATIC
from ecall_gateway.domain.crash.case import EXPIRED
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.statistics import Tally
from ecall_gateway.domain.receipt import EVENT_OPERATIONS, Outcome, first_id_at
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import Json, chunks
from ecall_gateway.store.log.journal import FINDINGS, IS_IN_PARTNERS_WORDS
from ecall_gateway.store.tables import actions, audit, calls, case_fixes, cases, changes, journal, tallies

_TALLY = Json(Tally)
# The row of this name holds a feed number. Every change up to it has had its day's tally counted again.
_MARK = "mark"
# A row whose name begins so is never counted again, since what it counts was erased.
_ERASED = "erased "
_NO_MATCH = "cases: none"
# Data that a call waited for comes within minutes, and so within this many changes.
_CHANGES_AFTER_A_CALL = 50_000


def between(connection: Connection, first: str, last: str) -> dict[str, Tally]:
    rows = connection.execute(tallies.select().where(tallies.c.name.between(first, last))).all()
    return {name: _TALLY.load(content) for name, content in rows}


def names(connection: Connection) -> set[str]:
    return {
        each for each in connection.scalars(sa.select(tallies.c.name)).all() if not each.startswith(_ERASED)
    }


def _erased_name(moment: datetime) -> str:
    """The name for the first whole hour from that moment on. Names sort as their hours do."""
    return f"{_ERASED}{math.ceil(moment.timestamp() / 3600):08}"


def _erased_from(since: datetime) -> sa.ColumnElement[bool]:
    return tallies.c.name.between(_erased_name(since), f"{_ERASED}99999999")


def of_erased(connection: Connection, since: datetime, until: datetime) -> list[Tally]:
    """The totals of what was erased from the hours that begin in the period."""
    query = sa.select(tallies.c.content).where(_erased_from(since), tallies.c.name < _erased_name(until))
    return [_TALLY.load(each) for each in connection.scalars(query).all()]


def add_erased(connection: Connection, hour: datetime, tally: Tally) -> None:
    for earlier in of_erased(connection, hour, hour + timedelta(hours=1)):
        tally.add(earlier)
    save(connection, _erased_name(hour), tally)


def forget(connection: Connection, of: Collection[str]) -> None:
    for part in chunks(list(of)):
        connection.execute(tallies.delete().where(tallies.c.name.in_(part)))


def _put(connection: Connection, name: str, content: str) -> None:
    forget(connection, [name])
    connection.execute(tallies.insert(), {"name": name, "content": content})


def save(connection: Connection, name: str, tally: Tally) -> None:
    _put(connection, name, _TALLY.dump(tally))


def mark(connection: Connection) -> int | None:
    content = connection.scalar(sa.select(tallies.c.content).where(tallies.c.name == _MARK))
    return None if content is None else int(content)


def set_mark(connection: Connection, seq: int) -> None:
    _put(connection, _MARK, json.dumps(seq))


def times_touched(connection: Connection, after: int, last: int) -> set[datetime]:
    """When these changes happened, and when their cases and calls began."""
    query = (
        sa.select(changes.c.at, cases.c.opened_at, calls.c.at)
        .select_from(changes.outerjoin(cases, cases.c.id == changes.c.case_id))
        .outerjoin(calls, calls.c.id == changes.c.call_id)
        .where(changes.c.seq > after, changes.c.seq <= last)
    )
    return {time for row in connection.execute(query).all() for time in row if time}


def next_activity(connection: Connection, since: datetime) -> datetime | None:
    queries = (
        sa.select(sa.func.min(cases.c.opened_at)).where(cases.c.opened_at >= since),
        sa.select(sa.func.min(calls.c.at)).where(calls.c.at >= since),
        sa.select(journal.c.received_at)
        .where(journal.c.id >= first_id_at(since))
        .order_by(journal.c.id)
        .limit(1),
    )
    times = [connection.scalar(query) for query in queries]
    if name := connection.scalar(sa.select(sa.func.min(tallies.c.name)).where(_erased_from(since))):
        times.append(datetime.fromtimestamp(3600 * int(name.removeprefix(_ERASED)), UTC))
    return min((max(since, time) for time in times if time), default=None)


def real_cases(connection: Connection, since: datetime, until: datetime) -> Sequence[Any]:
    """The real cases opened in the period, each with `first_seen`, when staff first saw it.

    A case's own `acknowledged_at` will not do, since it is when its last update was acknowledged.
    """
    seen = sa.select(sa.func.min(actions.c.at)).where(
        actions.c.case_id == cases.c.id,
        actions.c.kind.in_([Kind.CASE_ACKNOWLEDGED.value, Kind.CASE_CLOSED.value]),
        (actions.c.kind == Kind.CASE_ACKNOWLEDGED.value) | (actions.c.text != EXPIRED),
    )
    columns = (
        cases.c[name]
        for name in ("opened_at", "acknowledged_at", "handed_over_at", "account", "automatic", "outcome")
    )
    best = (sa.func.coalesce(case_fixes.c[name], cases.c[name]).label(name) for name in ("lat", "lon"))
    query = sa.select(*columns, *best, seen.scalar_subquery().label("first_seen")).select_from(
        cases.outerjoin(case_fixes, case_fixes.c.case_id == cases.c.id)
    )
    return connection.execute(
        query.where(cases.c.opened_at >= since, cases.c.opened_at < until, cases.c.test == sa.false())
    ).all()


def count_calls(connection: Connection, since: datetime, until: datetime) -> Counter[str]:
    """A call is matched if a case fitted it, at once or later, or a dispatcher chose one."""
    query = sa.select(calls.c.id, calls.c.case_id, calls.c.linked_by, calls.c.waiting, calls.c.outcome)
    rows = connection.execute(query.where(calls.c.at >= since, calls.c.at < until)).all()
    if not rows:
        return Counter()
    ids, linked = [row.id for row in rows], {row.id for row in rows if row.case_id}
    late = sa.select(changes.c.call_id).where(
        changes.c.seq.between(min(ids), max(ids) + _CHANGES_AFTER_A_CALL),
        changes.c.kind == Kind.CALL_MATCHED.value,
    )
    matched = linked | set(connection.scalars(late).all())
    for part in chunks(list(map(str, ids))):
        at_once = sa.select(audit.c.subject).where(
            audit.c.subject.in_(part), audit.c.action == "call.matched", audit.c.detail != _NO_MATCH
        )
        matched |= set(map(int, connection.scalars(at_once).all()))
    # Other cases on its line may have fitted a call before its SID was known.
    matched -= {row.id for row in rows if not row.case_id and (row.waiting or row.outcome)}
    chosen = sum(bool(row.case_id) and not (row.linked_by or "").startswith(AUTOMATIC) for row in rows)
    return Counter(total=len(ids), matched=len(matched & set(ids)), linked=chosen)


def stored_messages(
    connection: Connection, since: datetime, until: datetime
) -> list[tuple[str, set[str], int]]:
    """A provider, the codes of some findings, and how many of its messages had just those."""
    query = sa.select(journal.c.account, journal.c.findings).where(
        journal.c.id >= first_id_at(since),
        journal.c.id < first_id_at(until),
        # The concatenation keeps planners on the primary key.
        journal.c.outcome + "." == Outcome.STORED.value + ".",
        journal.c.operation.in_(EVENT_OPERATIONS),
        IS_IN_PARTNERS_WORDS,
    )
    alike = Counter((account, findings) for account, findings in connection.execute(query).all())
    return [
        (account, {each.code for each in FINDINGS.load_or(text, ())}, times)
        for (account, text), times in alike.items()
    ]
