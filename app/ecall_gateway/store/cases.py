"""Cases and their events."""

from collections.abc import Collection, Iterable
from datetime import timedelta
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain import clock
from ecall_gateway.domain.case import Action, Case, CaseEvent, Difference, Knowledge
from ecall_gateway.domain.event import Event
from ecall_gateway.domain.tracking import SILENCE, Arrival
from ecall_gateway.store.database import Connection
from ecall_gateway.store.rows import Json, bare, chunks, columns_of, values_of
from ecall_gateway.store.tables import actions, cases, events, journal

_KNOWLEDGE = Json(Knowledge)
_EVENT = Json(Event)
_CHANGED = Json(tuple[Difference, ...])
_COLUMNS = columns_of(Case, cases)
_COPIED = (
    *("uid", "sid", "vin", "callback_number", "vehicle_number", "position_trusted", "heading_deg"),
    *("area", "vehicle_class", "automatic", "occupants"),
)

SELECT = sa.select(*_COLUMNS)
_NAMES = sa.bindparam("names", expanding=True, type_=cases.c.seq_no.type)
# Where identifiers are a counter, one SeqNo names a provider's whole archive.
_RECENT = cases.c.updated_at >= sa.bindparam("since", type_=cases.c.updated_at.type)
_OTHERS = cases.alias("others")
_LAST_OF_SEQ_NO = (
    sa.select(sa.func.max(_OTHERS.c.id))
    .where(_OTHERS.c.seq_no.in_(_NAMES))
    .group_by(_OTHERS.c.seq_no, _OTHERS.c.account)
)
_BY_SEQ_NO = SELECT.where(cases.c.seq_no.in_(_NAMES), _RECENT | cases.c.id.in_(_LAST_OF_SEQ_NO))
_BY_UID = SELECT.where(cases.c.uid.in_(_NAMES), _RECENT)
_BY_SID = SELECT.where(cases.c.sid.in_(_NAMES), _RECENT)
_BY_IDENTIFIER = SELECT.where(
    cases.c.id.in_(sa.select(journal.c.case_id).where(journal.c.identifier.in_(_NAMES))), _RECENT
)
_REACH_OF_A_REFERENCE = timedelta(days=7)
_INSERT = cases.insert()
_UPDATE = cases.update().where(bare(cases.c.id) == sa.bindparam("case_id"))
_INSERT_EVENT = events.insert()


def load(
    connection: Connection, query: sa.Select[Any], parameters: dict[str, Any] | None = None
) -> list[Case]:
    return [
        Case(**{**row, "knowledge": _KNOWLEDGE.load(row["knowledge"])})
        for row in connection.execute(query, parameters).mappings().all()
    ]


def get(connection: Connection, case_id: int) -> Case | None:
    return next(iter(load(connection, SELECT.where(cases.c.id == case_id))), None)


def get_many(connection: Connection, ids: Collection[int]) -> list[Case]:
    """Newest first."""
    found = [
        case for part in chunks(list(ids)) for case in load(connection, SELECT.where(cases.c.id.in_(part)))
    ]
    return sorted(found, key=lambda case: -case.id)


def candidates(connection: Connection, arrivals: Collection[Arrival]) -> dict[int, Case]:
    """Every case that one of the events may belong to; usually one query."""
    told = [arrival.event for arrival in arrivals]
    unnumbered = [event for event in told if event.update_no is None]
    names = {n for e in told if e.references or e.update_no is None for n in (e.identifier, *e.references)}
    earliest = min((arrival.received_at for arrival in arrivals), default=clock.now())
    lookups = (
        (_BY_SEQ_NO, names | {name for event in told for name in (event.seq_no, event.identifier)}, SILENCE),
        (_BY_IDENTIFIER, names, _REACH_OF_A_REFERENCE),
        (_BY_UID, {event.facts.uid for event in unnumbered if event.facts.uid}, SILENCE),
        (_BY_SID, {event.facts.sid for event in unnumbered if event.facts.sid}, SILENCE),
    )
    return {
        case.id: case
        for query, keys, reach in lookups
        for part in chunks(list(keys))
        for case in load(connection, query, {"names": part, "since": earliest - reach})
    }


def _row(case: Case) -> dict[str, Any]:
    facts = case.facts
    return {
        **values_of(case, _COLUMNS),
        **{name: getattr(facts, name) for name in _COPIED},
        "knowledge": _KNOWLEDGE.dump(case.knowledge),
        "withdrawn": case.knowledge.withdrawn,
        "lat": facts.position and facts.position.lat,
        "lon": facts.position and facts.position.lon,
        "propulsion": ",".join(facts.propulsion) or None,
    }


def add(connection: Connection, new: Iterable[Case]) -> None:
    if rows := [_row(case) for case in new]:
        connection.execute(_INSERT, rows)


def save(connection: Connection, changed: Iterable[Case]) -> None:
    rows = [_row(case) for case in changed]
    for row in rows:
        row["case_id"] = row.pop("id")
    if rows:
        connection.execute(_UPDATE, rows)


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
    if rows:
        connection.execute(_INSERT_EVENT, rows)


def events_of(connection: Connection, case_id: int) -> list[CaseEvent]:
    """In the order stored."""
    query = events.select().where(events.c.case_id == case_id).order_by(events.c.seq)
    return [
        CaseEvent(
            r.seq, r.case_id, r.receipt_id, r.received_at, _EVENT.load(r.content), _CHANGED.load(r.changed)
        )
        for r in connection.execute(query).all()
    ]


def unacknowledged_changes(connection: Connection, ids: Collection[int]) -> dict[int, list[Difference]]:
    query = (
        sa.select(events.c.case_id, events.c.changed)
        .join_from(cases, events, events.c.case_id == cases.c.id)
        .where(cases.c.id.in_(ids), events.c.seq > cases.c.acknowledged_seq)
        .order_by(events.c.seq)
    )
    changed: dict[int, list[Difference]] = {}
    for case_id, text in connection.execute(query).all() if ids else ():
        changed.setdefault(case_id, []).extend(_CHANGED.load(text))
    return changed


def add_action(connection: Connection, action: Action) -> None:
    connection.execute(actions.insert(), values_of(action, list(actions.columns)))


def actions_of(connection: Connection, case_id: int) -> list[Action]:
    query = actions.select().where(actions.c.case_id == case_id).order_by(actions.c.seq)
    return [Action(*row) for row in connection.execute(query).all()]
