import sys

import click

from ecall_gateway.cli.common import printed


@click.command()
def doctor() -> None:
    """Check the settings, driver, database, schema and spool, and list the alarms. Exit 1 on a fault."""
    from ecall_gateway.services.operations.doctor import FAILED, examine

    failed = False
    for result in examine():
        click.echo(f"{result.state:8}{result.part:10}{printed(result.text)}")
        failed |= result.state == FAILED
    sys.exit(failed)
