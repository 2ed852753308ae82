from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ecall_gateway.cli.common import installation, operator, table
from ecall_gateway.cli.listing import write_bytes

if TYPE_CHECKING:
    from ecall_gateway.runtime.installation import Installation
    from ecall_gateway.services.reporting.person import Holdings
    from ecall_gateway.web.admin.record_page import Page

_target = click.argument("file", type=click.Path(dir_okay=False, path_type=Path))


def _save(file: Path, make: Callable[[Installation, Page], bytes]) -> None:
    from ecall_gateway.web.admin import record_page

    if file.exists():
        raise click.ClickException(f"{file} exists already.")
    site = installation()
    content = make(site, record_page.writer(site.settings, site.settings.language))
    try:
        # It holds personal data.
        with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as opened:
            opened.write(content)
    except OSError as error:
        raise click.ClickException(f"{file} cannot be written: {error.strerror}.") from None
    click.echo(f"Wrote {file}.")


@click.group()
def case() -> None:
    """Export a case's record."""


@case.command("export")
@click.argument("case_id", metavar="ID", type=click.IntRange(1))
@_target
def export_case(case_id: int, file: Path) -> None:
    """Write a zip file: a page, the raw messages, the timeline, who saw and did what, and checksums."""
    from ecall_gateway.services.reporting import case_record

    _save(file, lambda site, page: case_record.export(site, operator(), case_id, page))


@click.group()
def person() -> None:
    """Find, export or erase what is held about a telephone number or a VIN."""


def _show(found: Holdings, heading: str) -> None:
    table(
        [
            [found.subject.name, "HELD", heading],
            *([kind, *map(str, counts)] for kind, counts in found.counts().items()),
        ]
    )
    for label, named in (
        ("Closed cases", [each.id for each in found.closed]),
        ("Open cases, which are spared", [each.id for each in found.open]),
        ("Other cases whose messages mention it, which stay", found.mentions),
        ("Of the same vehicles, to search for too", found.related),
    ):
        if named:
            click.echo(f"{label}: {', '.join(map(str, named))}")
    for notice in found.notices:
        click.echo(notice)


@person.command()
@click.argument("subject", metavar="NUMBER_OR_VIN")
def find(subject: str) -> None:
    """Count what is held."""
    from ecall_gateway.services.reporting import person as people

    _show(people.find(installation(), operator(), subject), "ERASABLE")


@person.command("export")
@click.argument("subject", metavar="NUMBER_OR_VIN")
@_target
def export_person(subject: str, file: Path) -> None:
    """Write all of it as a zip file."""
    from ecall_gateway.services.reporting import person as people

    _save(file, lambda site, page: people.export(site, operator(), subject, page))


@person.command()
@click.argument("subject", metavar="NUMBER_OR_VIN")
@click.option("--dry-run", is_flag=True, help="Only say what would be erased.")
@click.option("--yes", is_flag=True, help="Do not ask.")
def erase(subject: str, dry_run: bool, yes: bool) -> None:
    """Erase it for good. Open cases are spared, and the audit trail keeps the number or VIN."""
    from ecall_gateway.services.reporting import person as people

    site = installation()
    if dry_run or not yes:
        _show(people.find(site, operator(), subject), "ERASABLE")
    if not dry_run and (yes or click.confirm("Erase it for good?", abort=True)):
        _show(found := people.erase(site, operator(), subject), "ERASED")
        if found.verdict == "nothing":
            click.echo("Nothing was erased.")


@click.command()
@click.option("--from", "first", metavar="TIME", help="Such as 2026-03-01.  [default: 30 days ago]")
@click.option("--to", "last", metavar="TIME", help="A date includes that day.")
@click.option("--csv", "as_csv", is_flag=True, help="In place of JSON.")
@click.option("--semicolons", is_flag=True, help="With --csv, for Excel in a Romanian locale.")
def statistics(first: str | None, last: str | None, as_csv: bool, semicolons: bool) -> None:
    """Count real cases, times to acknowledge, calls and findings."""
    from ecall_gateway.services.reporting import statistics as figures

    found = figures.read(installation(), first, last)
    write_bytes(figures.as_csv(found, semicolons=semicolons) if as_csv else [figures.as_json_file(found)])
