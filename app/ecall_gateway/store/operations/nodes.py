"""Each node's last heartbeat."""

from datetime import datetime, timedelta

import sqlalchemy as sa

from ecall_gateway.domain.node import Node
from ecall_gateway.store import schema
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import Json, values_of
from ecall_gateway.store.tables import nodes

_BETWEEN_BEATS = timedelta(seconds=2)
_COUNTS = Json(dict[str, float])
_UPDATE = nodes.update().where(nodes.c.name == sa.bindparam("old_name"))
_SEEN_SINCE = (
    nodes.select()
    .where((nodes.c.seen_at >= sa.bindparam("since")) | (nodes.c.role != "console"))
    .order_by(nodes.c.name)
)


def save(connection: Connection, node: Node) -> None:
    row = {**values_of(node, list(nodes.columns)), "counts": _COUNTS.dump(node.counts)}
    if connection.execute(_UPDATE, {**row, "old_name": node.name}).rowcount:
        return
    schema.check_whole(connection)  # The row may be about to come from a backup.
    # A name ends with its data directory's mark. Under a new host name or role, it is the same node.
    former = sa.select(nodes.c.name).where(
        nodes.c.name.endswith(node.name[-5:]), nodes.c.seen_at < node.seen_at - _BETWEEN_BEATS
    )
    if name := connection.scalar(former.order_by(nodes.c.seen_at.desc()).limit(1)):
        connection.execute(_UPDATE, {**row, "old_name": name})
    else:
        connection.execute(nodes.insert(), row)


def seen_since(connection: Connection, since: datetime) -> list[Node]:
    """The nodes seen since then, and every node that takes calls, however long it has been silent."""
    rows = connection.execute(_SEEN_SINCE, {"since": since}).mappings()
    return [Node(**{**row, "counts": _COUNTS.load_or(row["counts"], {})}) for row in rows.all()]


def forget(connection: Connection, name: str) -> bool:
    return bool(connection.execute(nodes.delete().where(nodes.c.name == name)).rowcount)
