import click

from ecall_gateway.cli.common import installation, operator


@click.command()
@click.option("--dry-run", is_flag=True, help="Only count.")
def purge(dry_run: bool) -> None:
    """Remove closed cases, journal rows and locations past their ages."""
    from ecall_gateway.services.operations.purge import purge as run

    counts = run(installation(), operator(), dry_run=dry_run)
    if not counts:
        click.echo("Nothing is purged until an age is set, such as ECALL_KEEP_CASES_DAYS.")
    for name, count in counts.items():
        click.echo(f"{'Would remove' if dry_run else 'Removed'} {name}: {count}")
