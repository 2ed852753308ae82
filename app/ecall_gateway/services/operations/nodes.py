"""Taking a node out of service."""

from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import NotFound
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.log import audit
from ecall_gateway.store.operations import nodes


def forget_node(site: Installation, actor: Actor, name: str) -> None:
    def work(connection: Connection) -> None:
        if not nodes.forget(connection, name):
            raise NotFound(f"There is no node named {name}.")
        audit.add(connection, actor, "node.forgotten", name)

    site.database.write(work)
