"""Each node's last heartbeat."""

from datetime import datetime

from ecall_gateway.domain.node import Node
from ecall_gateway.store.database import Connection
from ecall_gateway.store.rows import Json, values_of
from ecall_gateway.store.tables import nodes

_COUNTS = Json(dict[str, float])


def save(connection: Connection, node: Node) -> None:
    row = {**values_of(node, list(nodes.columns)), "counts": _COUNTS.dump(node.counts)}
    if not connection.execute(nodes.update().where(nodes.c.name == node.name).values(row)).rowcount:
        connection.execute(nodes.insert(), row)


def seen_since(connection: Connection, since: datetime) -> list[Node]:
    rows = connection.execute(
        nodes.select().where(nodes.c.seen_at >= since).order_by(nodes.c.name)
    ).mappings()
    return [Node(**{**row, "counts": _COUNTS.load(row["counts"])}) for row in rows.all()]


def forget(connection: Connection, name: str) -> bool:
    return bool(connection.execute(nodes.delete().where(nodes.c.name == name)).rowcount)
