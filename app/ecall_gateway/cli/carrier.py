from typing import Any, TextIO

import click

from ecall_gateway.cli.common import installation, operator, table
from ecall_gateway.domain.locating.register import ENCODINGS


@click.group()
def carrier() -> None:
    """Set how the gateway reaches a carrier. Its account comes from `account add`."""


@carrier.command("set")
@click.argument("name")
@click.option(
    "--location-server", "location_servers", multiple=True, metavar="URL", help="Repeat for each site."
)
@click.option("--client-id", help="For the header of eme_lir.")
@click.option("--client-password-file", "client_password", type=click.File(), help="- is standard input.")
@click.option("--server-ca-file", "server_ca", type=click.File(), help="PEM; the system's CAs by default.")
@click.option("--client-certificate-file", "client_certificate", type=click.File(), help="PEM, with its key.")
@click.option("--sftp-url", metavar="sftp://USER@HOST/FOLDER")
@click.option("--sftp-host-key", metavar='"ssh-ed25519 AAAA..."')
@click.option("--sftp-password-file", "sftp_password", type=click.File())
@click.option("--sftp-key-file", "sftp_private_key", type=click.File())
@click.option("--folder", help="Where the carrier uploads Hungarian files.")
@click.option("--file-encoding", help=f"{', '.join(ENCODINGS)}; detected by default.")
@click.option("--mail-to", multiple=True, metavar="ADDRESS", help="Who gets the reports of imports.")
def set_link(name: str, **options: str | tuple[str, ...] | TextIO | None) -> None:
    """Change a carrier's servers, secrets or folder. "" or an empty file clears one."""
    from ecall_gateway.services.location import links

    changes: dict[str, Any] = {
        key: value if isinstance(value, str | tuple) else value.read().rstrip("\r\n")
        for key, value in options.items()
        if value is not None and value != ()
    }
    if not changes:
        raise click.UsageError("Give at least one setting.")
    links.edit(installation(), operator(), name, changes)
    click.echo(f"Changed {name}.")


@carrier.command()
@click.argument("name")
def show(name: str) -> None:
    """Show a carrier's servers and folder, and which secrets are set."""
    from ecall_gateway.services.identity import accounts
    from ecall_gateway.services.location import links

    def cell(key: str, value: Any) -> str:
        if isinstance(value, bool) or key == "server_ca":
            return "(set)" if value else ""
        return value if isinstance(value, str) else ", ".join(value)

    site = installation()
    table(
        [[key, cell(key, value)] for key, value in links.shown(site, accounts.get(site, name).name).items()]
    )
