"""The alarms of each console node, and when it last worked them out."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.dispatch.alarms import RULES, Alarm
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.store import schema
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import bare
from ecall_gateway.store.tables import alarm_checks, alarms

_ALL = alarms.select().order_by(alarms.c.ordinal)
_NOTE_CHECK = alarm_checks.update().where(bare(alarm_checks.c.node) == sa.bindparam("checker"))


def save(connection: Connection, node: str, raised: Sequence[Alarm], live_nodes: Collection[str]) -> None:
    """It also removes the alarms of console nodes that have stopped, which nobody else would end."""
    rows = [_row(node, ordinal, alarm) for ordinal, alarm in enumerate(raised, 1)]
    stored = connection.execute(_ALL).mappings().all()
    if stopped := {row["node"] for row in stored} - {node, *live_nodes}:
        connection.execute(alarms.delete().where(alarms.c.node.in_(stopped)))
    if rows != [dict(row) for row in stored if row["node"] == node]:
        connection.execute(alarms.delete().where(alarms.c.node == node))
        if rows:
            schema.check_whole(connection)  # These rows may be about to come from a backup.
            connection.execute(alarms.insert(), rows)


def _row(node: str, ordinal: int, alarm: Alarm) -> dict[str, Any]:
    own_text = RULES[alarm.code].by_sql
    return {
        "node": node,
        "ordinal": ordinal,
        "code": alarm.code,
        "subject": printable(clip(alarm.subject, 200)),
        "text": printable(clip(own_text % alarm.values if own_text else alarm.text, 4000)),
        "grave": alarm.grave or bool(own_text),
        "since": alarm.since,
        "silenced_by": alarm.silenced_by,
    }


def note_check(connection: Connection, node: str, at: datetime, *, has_desks: bool) -> None:
    times = {"checked_at": at} | ({"desk_seen_at": at} if has_desks else {})
    if not connection.execute(_NOTE_CHECK, {**times, "checker": node}).rowcount:
        schema.check_whole(connection)
        connection.execute(alarm_checks.insert(), {"node": node, **times})


def desk_seen_at(connection: Connection) -> datetime | None:
    """When any console node last had a desk, or a reader of the API's feed."""
    moment: datetime | None = connection.scalar(sa.select(sa.func.max(alarm_checks.c.desk_seen_at)))
    return moment
