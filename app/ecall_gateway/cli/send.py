import os
import sys
from typing import BinaryIO

import click

from ecall_gateway.cli.common import printed, secret_from_stdin


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.File("rb"))
@click.option("--url", required=True, help="The service's address, or just the gateway's.")
@click.option("--user", required=True, help="The TPSP's account.")
@click.option("--password-stdin", is_flag=True, help="Read the password from standard input.")
@click.option("--ca-file", type=click.Path(exists=True, dir_okay=False), help="Trust this CA for HTTPS.")
@click.option(
    "--certificate", type=click.Path(exists=True, dir_okay=False), help="Client certificate and key (PEM)."
)
def send(
    files: tuple[BinaryIO, ...],
    url: str,
    user: str,
    password_stdin: bool,
    ca_file: str | None,
    certificate: str | None,
) -> None:
    """Send CAP events as a TPSP does: GetAcces, then SendData. Exit 1 unless all are accepted.

    The password comes from ECALL_PASSWORD, standard input or a prompt.
    """
    from urllib.parse import unquote

    from ecall_gateway.clients.tpsp import TpspClient
    from ecall_gateway.domain.finding import Findings
    from ecall_gateway.domain.text import printable
    from ecall_gateway.formats.parsing.encoding import decode

    password = None if password_stdin else os.environ.get("ECALL_PASSWORD")
    if password is None:
        asks = sys.stdin.isatty() and not password_stdin
        password = click.prompt("Password", hide_input=True, err=True) if asks else secret_from_stdin()
    client = TpspClient(url, ca_file=ca_file, certificate=certificate)
    client.log_in(user, password)
    refused = False
    for file in files:
        guesses = Findings()
        answer = client.send(printable(decode(file.read(), guesses)))
        refused |= not answer.accepted
        click.echo(f"{file.name}: {'true' if answer.accepted else 'false'}")
        for name, value in (*answer.details.items(), *(("Warning", guess.message) for guess in guesses)):
            click.echo(printed(f"  {name}: {unquote(value)}"))
    sys.exit(refused)
