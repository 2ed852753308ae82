from typing import BinaryIO

import click

from ecall_gateway.cli.common import printed, table

_LARGEST, _MOST_WARNINGS = 50 * 2**20, 20


@click.group()
def goods() -> None:
    """Import the table that names dangerous goods, and look numbers up in it."""


@goods.command("import")
@click.argument("file", type=click.File("rb"))
@click.option("--credit", help="Its source and edition, to show beside a name.  [default: the file's name]")
def import_(file: BinaryIO, credit: str | None) -> None:
    """Replace this node's table with BAM's ADR export, or a CSV of un, name, class and hazard_number."""
    from pathlib import Path

    from ecall_gateway.domain.text import clip, printable
    from ecall_gateway.services.dispatch.goods import import_table
    from ecall_gateway.settings import load_settings

    if len(data := file.read(_LARGEST + 1)) > _LARGEST:
        raise click.BadParameter("the file is larger than 50 MiB.")
    read = import_table(load_settings(), data, clip(printable(credit or Path(file.name).name), 200))
    for problem in read.problems[:_MOST_WARNINGS]:
        click.echo(printed(f"Warning: {problem}"), err=True)
    left_out = f" {len(read.problems):,} line(s) were left out." * bool(read.problems)
    click.echo(f"The table now has {len(read.substances):,} UN numbers.{left_out}")


@goods.command("list")
@click.argument("numbers", metavar="[UN]...", nargs=-1)
def list_(numbers: tuple[str, ...]) -> None:
    """Print what desks are told of these UN numbers, or of all."""
    from ecall_gateway.services.dispatch.goods import current
    from ecall_gateway.settings import load_settings

    known, rows = current(load_settings()).substances, [["UN", "CLASS", "HAZARD", "NAME"]]
    for un in [each.upper().removeprefix("UN").strip().zfill(4) for each in numbers] or sorted(known):
        if un not in known:
            raise click.ClickException(printed(f"UN {un} is not in the table."))
        rows.append([un, known[un].adr_class or "", " ".join(known[un].hazard_numbers), known[un].name])
    table(rows)
