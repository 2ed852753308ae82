import click

from ecall_gateway.cli.common import installation, operator


@click.group()
def db() -> None:
    """Create or upgrade the database schema."""


@db.command()
def upgrade() -> None:
    """Bring the database to this release's schema."""
    click.echo(f"The database is at schema {installation(any_schema=True).upgrade_schema()}.")


@db.command()
@click.option(
    "--dialect", type=click.Choice(["mssql", "postgresql", "sqlite"]), default="mssql", show_default=True
)
@click.option("--since", metavar="SCHEMA", help="Only the steps after this schema, such as 0001.")
def sql(dialect: str, since: str | None) -> None:
    """Print the schema as SQL for a DBA. Needs no database."""
    from ecall_gateway.runtime.installation import schema_script

    click.echo(schema_script(dialect, since), nl=False)


@db.command()
def roles() -> None:
    """Print the database roles and their rights as SQL for a DBA. Needs no database."""
    from ecall_gateway.runtime.installation import roles_script

    click.echo(roles_script(), nl=False)


@db.command()
@click.option(
    "--leaps",
    type=click.IntRange(1, 1000),
    default=1,
    show_default=True,
    help="Each skips 100,000 case ids and 1,000,000 feed numbers.",
)
def restored(leaps: int) -> None:
    """Move the numbers far ahead after a restore. Nodes that ran before it do this by themselves."""
    from ecall_gateway.services.operations import going_back

    state = going_back.declare(installation(), operator(), leaps)
    click.echo(f"The feed goes on from {state.last_seq}, and the next case is {state.last_case_id + 1}.")
