import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import click

from ecall_gateway.cli.common import installation, operator, printed, table
from ecall_gateway.domain.clock import rfc3339
from ecall_gateway.domain.locating.register import ENCODINGS, LOADED


@click.group()
def subscribers() -> None:
    """Load the carriers' subscriber addresses."""


@contextmanager
def _progress_bars() -> Iterator[Callable[[str, float], None]]:
    """One bar for each step."""
    bar: Any = None
    with ExitStack() as shown:

        def finish() -> None:
            if bar:
                bar.update(100 - bar.pos)
            shown.close()

        def progress(step: str, share: float) -> None:
            nonlocal bar
            if bar is None or bar.label != step:
                finish()
                bar = shown.enter_context(click.progressbar(length=100, label=step, file=sys.stderr))
            bar.update(int(share * 100) - bar.pos)

        yield progress
        finish()


@subscribers.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--account", "name", required=True, help="The carrier whose file it is.")
@click.option("--delete", is_flag=True, help="It lists numbers to delete, as does any file in Törlendők.")
@click.option("--encoding", type=click.Choice(ENCODINGS), help="Detected by default.")
def import_(file: Path, name: str, delete: bool, encoding: str | None) -> None:
    """Load one Hungarian or Polish file: all of it, or nothing and exit 1."""
    from ecall_gateway.formats.register.names import DELETIONS
    from ecall_gateway.services.identity import accounts
    from ecall_gateway.services.register import load, mail

    site, deletion = installation(), delete or file.resolve().parent.name == DELETIONS
    with _progress_bars() as progress:
        result = load.import_file(
            site,
            operator(),
            accounts.get(site, name),
            file,
            deletion=deletion,
            encoding=encoding,
            progress=progress,
        )
    is_loaded = result.job.state == LOADED
    for line in (
        ["This file is already loaded. Nothing was changed."]
        if result.repeated
        else result.job.report.splitlines()
    ):
        click.echo(printed(line), err=not is_loaded)
    mail.notify(site, result)
    sys.exit(not is_loaded)


@subscribers.command()
@click.option("--account", "name", help="Only this carrier.")
def sync(name: str | None) -> None:
    """Load what waits in the carriers' folders and on their SFTP servers. Exit 1 on any fault."""
    from ecall_gateway.services.register.sync import sync as run

    steps = []
    for step in run(installation(), operator(), name):
        click.echo(printed(f"{step.account}: {step.text}"), err=not step.ok)
        steps.append(step)
    if not steps:
        click.echo("No file is waiting.")
    sys.exit(not all(step.ok for step in steps))


@subscribers.command()
@click.argument("number", metavar="[ID]", type=click.IntRange(1), required=False)
def imports(number: int | None) -> None:
    """List the latest imports, or print the report of one."""
    from ecall_gateway.services.register import load

    if number:
        for line in load.get(installation(), number).report.splitlines():
            click.echo(printed(line))
        return
    jobs = load.history(installation())
    rows = [
        [str(job.id), rfc3339(job.started_at), job.account, job.file_name, job.state, str(job.records)]
        for job in jobs
    ]
    table([["ID", "TIME", "CARRIER", "FILE", "STATE", "RECORDS"], *rows])
