from collections.abc import Callable
from typing import Any

import click

from ecall_gateway.cli.common import installation, operator, secret_from_stdin, table
from ecall_gateway.domain.dispatch.recipient import CAP, FORMATS, JSON


@click.group()
def recipient() -> None:
    """Keep the list of those to whom dispatchers hand cases."""


def _options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option(
            "--client-certificate-file", "client_certificate", type=click.File(), help="PEM, with its key."
        ),
        click.option(
            "--server-ca-file", "server_ca", type=click.File(), help="PEM; the system's CAs by default."
        ),
        click.option("--password-stdin", is_flag=True, help="The tpsp password, or the whsec_ secret."),
        click.option("--user", help="For the format tpsp."),
        click.option("--url"),
        click.option(
            "--format", type=click.Choice([*FORMATS, ""]), help="With none, a dispatcher telephones."
        ),
        click.option(
            "--county",
            "--country",
            "counties",
            multiple=True,
            help="Repeat for each; with none, it serves all.",
        ),
        click.option("--telephone", metavar="NUMBER"),
        click.argument("name"),
    ):
        command = option(command)
    return command


def _given(password_stdin: bool, **options: Any) -> dict[str, Any]:
    values = {
        name: value if isinstance(value, str | tuple) else value.read()
        for name, value in options.items()
        if value is not None and value != ()
    }
    return values | ({"password": secret_from_stdin()} if password_stdin else {})


@recipient.command()
@_options
def add(name: str, **options: Any) -> None:
    """Add a recipient. A webhook that is given no secret gets a new one, which is shown once."""
    from ecall_gateway.formats import webhook
    from ecall_gateway.services.handover import recipients

    values = _given(**options)
    new = (
        {"password": webhook.new_secret()}
        if values.get("format") in (JSON, CAP) and "password" not in values
        else {}
    )
    recipients.add(installation(), operator(), name, values | new)
    click.echo(f"Added {name}. Give them this secret: {new['password']}" if new else f"Added {name}.")


@recipient.command()
@_options
def edit(name: str, **options: Any) -> None:
    """Change a recipient. "" clears a setting."""
    from ecall_gateway.services.handover import recipients

    if not (changes := _given(**options)):
        raise click.UsageError("Give at least one setting.")
    recipients.edit(installation(), operator(), name, changes)
    click.echo(f"Changed {name}.")


@recipient.command()
@click.argument("name")
def remove(name: str) -> None:
    """Remove a recipient. Its past handovers stay on their cases."""
    from ecall_gateway.services.handover import recipients

    recipients.remove(installation(), operator(), name)
    click.echo(f"Removed {name}.")


@recipient.command("list")
def list_() -> None:
    """List the recipients, without their secrets."""
    from ecall_gateway.services.handover import recipients

    rows = [
        [each.name, each.telephone, ", ".join(each.counties) or "all", each.format or "telephone", each.url]
        for each in recipients.everyone(installation())
    ]
    table([["NAME", "TELEPHONE", "SERVES", "FORMAT", "ADDRESS"], *rows])
