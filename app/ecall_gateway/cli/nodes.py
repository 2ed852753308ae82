import click

from ecall_gateway.cli.common import installation, operator, table
from ecall_gateway.domain import clock


@click.group()
def nodes() -> None:
    """See which gateways run on this database."""


@nodes.command("list")
def list_nodes() -> None:
    """List the edges, and the console nodes heard from in the last 24 hours."""
    from ecall_gateway.runtime.health.monitor import known_nodes

    rows = [
        [
            node.name,
            "SILENT" if node.silent(clock.now()) else "running",
            clock.rfc3339(node.seen_at),
            str(node.spooled),
        ]
        for node in known_nodes(installation())
    ]
    table([["NODE", "STATE", "LAST HEARD", "SPOOLED"], *rows])


@nodes.command()
@click.argument("name")
def forget(name: str) -> None:
    """Stop warning about a node that was taken out of service."""
    from ecall_gateway.services.operations.nodes import forget_node

    forget_node(installation(), operator(), name)
    click.echo(f"Forgot {name}. It returns by itself if it runs again.")
