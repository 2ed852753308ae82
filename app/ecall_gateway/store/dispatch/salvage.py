"""A case or an event whose row is damaged, from its plain columns and its raw message."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash.case import CLOSED, OPEN, Case, Knowledge, Seen, Statement
from ecall_gateway.domain.crash.event import Event, Facts
from ecall_gateway.domain.crash.msd import PROPULSION
from ecall_gateway.domain.geometry import Point, on_earth
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import knowledge, rereading
from ecall_gateway.store.types import IMPOSSIBLE_TIME

log = logging.getLogger(__name__)

# A case's row has these facts as columns too.
COPIED = (
    *("uid", "sid", "vin", "callback_number", "vehicle_number", "position_trusted", "heading_deg"),
    *("area", "vehicle_class", "automatic", "occupants"),
)
COLUMNS = (*COPIED, "lat", "lon", "propulsion", "withdrawn")
_TIMES = ("opened_at", "updated_at", "alerting_since", "acknowledged_at", "closed_at")
_COMPARED = ("sid", "vin", "vehicle_number", "occupants")


def case_of(values: dict[str, Any], row: Mapping[Any, Any]) -> Case:
    """The values are the row's for the fields of a case. In doubt a case is open, and as old as it seems."""
    mended: dict[str, Any] = {} if values["status"] in (OPEN, CLOSED) else {"status": OPEN}
    if impossible := [name for name in _TIMES if values[name] == IMPOSSIBLE_TIME]:
        known = (values[name] for name in _TIMES if values[name] and name not in impossible)
        mended |= dict.fromkeys(impossible, max(known, default=clock.now()))
    read = knowledge_of(row)
    mended["knowledge"] = replace(read, unreadable=True) if mended else read
    return Case(**values | mended)


def knowledge_of(row: Mapping[Any, Any]) -> Knowledge:
    """Damage can leave valid JSON, so what it says must agree with the columns."""
    try:
        read = knowledge.load(row["knowledge"])
    except ValueError:
        return _from_columns(row)
    agrees = all(getattr(read.facts, name) == row[name] for name in _COMPARED)
    return read if read.seen and agrees and read.facts.position == _position(row) else _from_columns(row)


def _position(row: Mapping[Any, Any]) -> Point | None:
    lat, lon = row["lat"], row["lon"]
    return Point(lat, lon) if None not in (lat, lon) and on_earth(lat, lon) else None


def _from_columns(row: Mapping[Any, Any]) -> Knowledge:
    """Rebuilds the knowledge from the row's columns. The edge has no more, but it suffices for an update."""
    fuels = tuple(fuel for fuel in PROPULSION if fuel in (row["propulsion"] or "").split(","))
    facts = Facts(**{name: row[name] for name in COPIED}, position=_position(row), propulsion=fuels)
    number, at = row["update_no"], row["updated_at"]
    name = row["seq_no"] if number is None else f"{row['seq_no']}-{number}"
    said = Statement(name, number, at.timestamp(), at, facts, settled=(number or 0, 0))
    seen = (Seen(f"{row['seq_no']}-1", 1, ""),) * ((number or 0) > 1) + (Seen(name, number, ""),)
    return Knowledge(facts, row["withdrawn"], seen=seen, statements=(said,), unreadable=True)


def event_of(connection: Connection, row: Any) -> Event:
    log.error("Event %s is damaged, and is read again from its message.", row.seq)
    facts = Facts(position=_position(row._mapping), sender=row.sender)
    seq_no = row.identifier if row.update_no is None else row.identifier.rpartition("-")[0]
    plain = Event(
        row.identifier, seq_no, row.update_no, row.receipt_id, facts, msg_type=row.msg_type, sent=row.sent
    )
    read = [
        each for each in rereading.events_in(connection, row.receipt_id) if each.identifier == row.identifier
    ]
    own = [each for each in read if not read[1:] or each.facts.position == facts.position]
    return own[0] if len(own) == 1 else plain
