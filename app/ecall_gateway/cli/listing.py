"""Options shared by the journal and the audit trail."""

from collections.abc import Callable, Iterable

import click


def listing_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option("--semicolons", is_flag=True, help="With --csv, for Excel in a Romanian locale."),
        click.option("--csv", "as_csv", is_flag=True, help="Export every match as CSV."),
        click.option("--limit", type=click.IntRange(1, 100_000), default=50, show_default=True),
        click.option("--until", metavar="TIME"),
        click.option(
            "--since",
            metavar="TIME",
            help="Such as 2026-03-14T09:30 in ECALL_TIMEZONE, or 2026-03-14T07:30Z.",
        ),
    ):
        command = option(command)
    return command


def write_bytes(parts: Iterable[bytes]) -> None:
    for part in parts:
        click.echo(part, nl=False)
