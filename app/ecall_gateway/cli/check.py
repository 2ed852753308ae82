import json
import sys
from collections.abc import Iterator
from typing import Any, BinaryIO

import click

from ecall_gateway.cli.common import printed
from ecall_gateway.domain.errors import Unreadable

_TOLD_APART = ("findings", "parameters", "fields", "coordinates")


@click.command()
@click.argument("file", type=click.File("rb"))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def check(file: BinaryIO, as_json: bool) -> None:
    """Show what the gateway reads from a CAP, MSD, MLP, SIP or AML file. Exit 1 if it is unreadable."""
    from ecall_gateway.services.operations.check import check as read
    from ecall_gateway.settings import load_settings

    settings = load_settings()
    data = file.read(settings.max_request_bytes + 1)
    try:
        if len(data) > settings.max_request_bytes:
            raise Unreadable(f"The file is larger than {settings.max_request_bytes} bytes.")
        result = read(data, settings.area)
    except Unreadable as problem:
        if as_json:
            click.echo(json.dumps({"kind": None, "error": str(problem), "findings": []}))
        raise
    if as_json:
        is_utf8 = (sys.stdout.encoding or "").lower() == "utf-8"
        click.echo(json.dumps(result, indent=2, ensure_ascii=not is_utf8))
        return
    for line in _lines(result, ""):
        click.echo(printed(line))
    click.echo(f"{len(result['findings'])} finding(s)")
    for finding in result["findings"]:
        click.echo(printed(f"  {finding['code']} ({finding['field']}): {finding['message']}"))


def _lines(document: dict[str, Any], indent: str) -> Iterator[str]:
    for name, value in document.items():
        if name in _TOLD_APART or value in (None, []):
            continue
        items = value if isinstance(value, list) else [value]
        if isinstance(items[0], dict) and "lat" not in items[0]:
            for item in items:
                yield f"{indent}{name}:"
                yield from _lines(item, indent + "  ")
        else:
            shown = (
                f"{item['lat']}, {item['lon']}" if isinstance(item, dict) else str(item) for item in items
            )
            yield f"{indent}{name}: {'; '.join(shown)}"
