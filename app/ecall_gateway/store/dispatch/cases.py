"""Cases and their events."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.crash import rebuilding
from ecall_gateway.domain.crash.case import CLOSED, OPEN, Action, Case, CaseEvent, Difference
from ecall_gateway.domain.crash.event import FACTS, Event
from ecall_gateway.domain.dispatch.change import WITH_AN_OUTCOME, Kind
from ecall_gateway.formats.export import sql_text
from ecall_gateway.store.db.database import Connection, insert
from ecall_gateway.store.db.rows import (
    Json,
    among,
    bare,
    chunks,
    columns_of,
    containing,
    values_of,
    without_unused,
)
from ecall_gateway.store.dispatch import handovers, knowledge, rereading, salvage
from ecall_gateway.store.tables import IS_ABOUT_A_CRASH, actions, cases, events

_EVENT = Json(Event)
_CHANGED = Json(tuple[Difference, ...])
_COLUMNS = columns_of(Case, cases)

SELECT = sa.select(*_COLUMNS, *(cases.c[name] for name in salvage.COLUMNS))
# The values stay as the driver gives them: converting the times would take longer than the query.
_RAW_BY_IDS = sa.select(*(sa.type_coerce(column, sa.types.NULLTYPE) for column in _COLUMNS)).where(
    cases.c.id.in_(sa.bindparam("ids", expanding=True))
)
_CHECKED_AT_A_TIME = 10
_SET_BY_STAFF = (
    *("acknowledged_by", "acknowledged_at", "closed_by", "closed_at", "outcome", "reference"),
    *("owner", "owner_has_desk", "remind_at", "handed_over_at"),
)
_UPDATE = cases.update().where(bare(cases.c.id) == sa.bindparam("case_id"))
_EVERY_FACT = f'"facts_known":{len(FACTS)}'
_HAS_EVERY_FACT = containing(events.c.content, _EVERY_FACT)

_last_read: dict[int, tuple[tuple[Any, ...], Case]] = {}
# These are the cases that this process has found damaged, and how far it has looked through the others.
_unreadable: set[int] = set()
_checked_to = 0


def load(
    connection: Connection, query: sa.Select[Any], parameters: dict[str, Any] | None = None
) -> list[Case]:
    return [_case(row) for row in connection.execute(query, parameters).mappings().all()]


def _case(row: Mapping[Any, Any]) -> Case:
    case = salvage.case_of({column.name: row[column.name] for column in _COLUMNS}, row)
    if case.knowledge.unreadable:
        _unreadable.add(case.id)
    return case


def get_often(connection: Connection, ids: Collection[int]) -> list[Case]:
    """Reads cases for the board, which asks often for the same few hundred. Only changed rows are decoded."""
    global _last_read
    found: Sequence[Any] = connection.execute(_RAW_BY_IDS, {"ids": list(ids)}).all() if ids else ()
    rows = {row[0]: tuple(row) for row in found}
    now = {each: held for each, held in _last_read.items() if held[0] == rows.get(each)}
    now |= {case.id: (rows[case.id], case) for case in get_many(connection, rows.keys() - now.keys())}
    _last_read = now
    return handovers.attached(connection, [case for _, case in now.values()])


def get(connection: Connection, case_id: int) -> Case | None:
    return next(iter(get_many(connection, [case_id])), None)


def get_many(connection: Connection, ids: Collection[int]) -> list[Case]:
    """Newest first, and with every fact, whichever release wrote them."""
    return handovers.attached(
        connection, [completed(connection, case) for case in as_stored(connection, ids)]
    )


def completed(connection: Connection, case: Case) -> Case:
    """The case with every fact. Intake cannot call this, since the edge may not read the events."""
    if not rebuilding.is_incomplete(case):
        return case
    # An event that came after the case was read is no part of it.
    told = [each for each in stored_events(connection, case.id) if each.seq <= case.alert_seq]
    return rebuilding.with_later_facts(case, [rereading.with_all_facts(connection, each) for each in told])


def unreadable(connection: Connection) -> list[Case]:
    """The open cases that are damaged. Each call checks a few more, to find those that nobody opens."""
    global _checked_to
    query = sa.select(cases.c.id).where(cases.c.status == OPEN, cases.c.id > _checked_to)
    ids = connection.scalars(query.order_by(cases.c.id).limit(_CHECKED_AT_A_TIME)).all()
    _checked_to = ids[-1] if len(ids) == _CHECKED_AT_A_TIME else 0
    # Ranges can use the index, where NOT IN would read the whole archive.
    status = cases.c.status
    ranges = (status < CLOSED, (status > CLOSED) & (status < OPEN), status > OPEN)
    odd = sa.union_all(*(sa.select(cases.c.id).where(each) for each in ranges))
    suspects = {*_unreadable, *connection.scalars(odd).all()}
    found = [
        c for c in as_stored(connection, {*ids, *suspects}) if c.knowledge.unreadable and c.status == OPEN
    ]
    _unreadable.difference_update(suspects - {case.id for case in found})
    return found


def check_open_cases(connection: Connection, limit: int = 5000) -> None:
    """A command has one look, and cannot wait for `unreadable` to come round to a damaged case."""
    query = sa.select(cases.c.id).where(cases.c.status == OPEN).order_by(cases.c.id.desc()).limit(limit)
    as_stored(connection, connection.scalars(query).all())


def ids_below(connection: Connection, before: int | None, limit: int) -> Sequence[int]:
    """Newest first."""
    query = sa.select(cases.c.id).order_by(cases.c.id.desc()).limit(limit)
    return connection.scalars(query if before is None else query.where(cases.c.id < before)).all()


def as_stored(connection: Connection, ids: Collection[int]) -> list[Case]:
    found = [
        case
        for part in chunks(list(ids))
        for case in load(connection, SELECT.where(among(connection, cases.c.id, part)))
    ]
    return sorted(found, key=lambda case: -case.id)


def _row(case: Case) -> dict[str, Any]:
    facts = case.facts
    return {
        **values_of(case, _COLUMNS),
        **{name: getattr(facts, name) for name in salvage.COPIED},
        **sql_text.summary(case),
        "knowledge": knowledge.dump(case.knowledge),
        "withdrawn": case.knowledge.withdrawn,
        "lat": facts.position and facts.position.lat,
        "lon": facts.position and facts.position.lon,
        "propulsion": ",".join(facts.propulsion) or None,
    }


def add(connection: Connection, new: Iterable[Case]) -> None:
    insert(connection, cases, without_unused([_row(case) for case in new], _SET_BY_STAFF))


def save(connection: Connection, changed: Iterable[Case]) -> None:
    rows = [_row(case) for case in changed]
    for row in rows:
        row["case_id"] = row.pop("id")
    if rows:
        connection.execute(_UPDATE, rows)


def save_summaries(connection: Connection, changed: Iterable[Case]) -> None:
    """It writes only the columns that an older release does not know, and so undoes nobody's action."""
    if rows := [{"case_id": case.id, **sql_text.summary(case)} for case in changed]:
        connection.execute(_UPDATE, rows)


def alert_seqs(connection: Connection, ids: Collection[int]) -> dict[int, int]:
    query = sa.select(cases.c.id, cases.c.alert_seq).where(among(connection, cases.c.id, ids))
    return {row.id: row.alert_seq for row in connection.execute(query).all()}


def add_events(connection: Connection, entries: Iterable[CaseEvent]) -> None:
    rows = [
        {
            "seq": entry.seq,
            "case_id": entry.case_id,
            "receipt_id": entry.receipt_id,
            "received_at": entry.received_at,
            "identifier": (event := entry.event).identifier,
            "update_no": event.update_no,
            "msg_type": event.msg_type,
            "sender": event.facts.sender,
            "sent": event.sent,
            "lat": event.facts.position and event.facts.position.lat,
            "lon": event.facts.position and event.facts.position.lon,
            "content": _EVENT.dump(event),
            "changed": _CHANGED.dump(entry.changes),
        }
        for entry in entries
    ]
    insert(connection, events, rows)


def events_of(connection: Connection, case_id: int) -> list[CaseEvent]:
    """In the order stored, and with every fact and change, whichever release tracked them."""
    stored = stored_events(connection, case_id)
    if all(each.event.facts_known >= len(FACTS) for each in stored):
        return stored
    return rebuilding.with_later_changes([rereading.with_all_facts(connection, each) for each in stored])


def stored_events(connection: Connection, case_id: int) -> list[CaseEvent]:
    return _timeline(connection, case_id, IS_ABOUT_A_CRASH)


def answers_of(connection: Connection, case_id: int) -> list[CaseEvent]:
    """The provider's Acks and Errors. One that was sent again is listed once."""
    first: dict[str, CaseEvent] = {}
    for each in _timeline(connection, case_id, ~IS_ABOUT_A_CRASH):
        first.setdefault(each.event.digest, each)
    return list(first.values())


def _timeline(connection: Connection, case_id: int, kind: sa.ColumnElement[bool]) -> list[CaseEvent]:
    query = events.select().where(events.c.case_id == case_id, kind).order_by(events.c.seq)
    return [
        CaseEvent(r.seq, r.case_id, r.receipt_id, r.received_at, *_event(connection, r))
        for r in connection.execute(query).all()
    ]


def _event(connection: Connection, row: Any) -> tuple[Event, tuple[Difference, ...]]:
    event = _EVENT.load_or(row.content, None) or salvage.event_of(connection, row)
    changes = _CHANGED.load_or(row.changed, None)
    # Setting `facts_known` to 0 makes the reader work out every change again.
    return (replace(event, facts_known=0), ()) if changes is None else (event, changes)


def unacknowledged_changes(connection: Connection, ids: Collection[int]) -> dict[int, list[Difference]]:
    # The board asks often, so the events are decoded only where another release tracked one.
    query = (
        sa.select(events.c.case_id, events.c.seq, events.c.changed, sa.case((_HAS_EVERY_FACT, 1), else_=0))
        .join_from(cases, events, events.c.case_id == cases.c.id)
        .where(among(connection, cases.c.id, ids), events.c.seq > cases.c.acknowledged_seq, IS_ABOUT_A_CRASH)
        .order_by(events.c.seq)
    )
    changed: dict[int, list[Difference]] = {}
    timeline = cache(lambda case_id: {each.seq: each.changes for each in events_of(connection, case_id)})
    for case_id, seq, text, is_ours in connection.execute(query).all() if ids else ():
        changed.setdefault(case_id, []).extend(
            stored
            if is_ours and (stored := _CHANGED.load_or(text, None)) is not None
            else timeline(case_id).get(seq, ())
        )
    return changed


def tracked_by_another_release(connection: Connection, ids: Collection[int]) -> set[int]:
    """Those of the cases that have an event whose writer did not know the same facts."""
    # As a condition, the slow LIKE might be tried on every event of the table.
    query = sa.select(events.c.case_id, sa.case((_HAS_EVERY_FACT, 1), else_=0))
    rows = connection.execute(query.where(among(connection, events.c.case_id, ids))).all()
    return {case_id for case_id, is_ours in rows if not is_ours}


def of_another_release(connection: Connection, ids: Collection[int]) -> list[int]:
    """Those of the cases whose last writer did not know the same facts. No case is decoded for this."""
    query = sa.select(cases.c.id, sa.case((containing(cases.c.knowledge, _EVERY_FACT), 1), else_=0))
    return [
        case_id
        for part in chunks(list(ids))
        for case_id, is_ours in connection.execute(query.where(among(connection, cases.c.id, part))).all()
        if not is_ours
    ]


def add_action(connection: Connection, action: Action) -> None:
    connection.execute(actions.insert(), values_of(action, list(actions.columns)))


def actions_of(connection: Connection, case_id: int) -> list[Action]:
    query = actions.select().where(actions.c.case_id == case_id).order_by(actions.c.seq)
    return [Action(*row) for row in connection.execute(query).all()]


def last_notes(connection: Connection, ids: Sequence[int]) -> dict[int, Action]:
    query = (
        actions.select().where(actions.c.kind == Kind.CASE_NOTED.value).order_by(actions.c.at, actions.c.seq)
    )
    rows = (
        row
        for part in chunks(ids)
        for row in connection.execute(query.where(among(connection, actions.c.case_id, part))).all()
    )
    return {row.case_id: Action(*row) for row in rows}


def closings(connection: Connection, ids: Collection[int]) -> dict[int, list[Action]]:
    """The actions that closed each case or ended its call, oldest first."""
    found: dict[int, list[Action]] = {}
    for part in chunks(list(ids)):
        query = actions.select().where(
            among(connection, actions.c.case_id, part), actions.c.kind.in_(WITH_AN_OUTCOME)
        )
        for row in connection.execute(query.order_by(actions.c.at, actions.c.seq)).all():
            found.setdefault(row.case_id, []).append(Action(*row))
    return found
