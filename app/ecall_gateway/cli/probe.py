import os
import signal
import sys
import time
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ecall_gateway.cli.common import printed
from ecall_gateway.domain import clock
from ecall_gateway.domain.errors import Unavailable

if TYPE_CHECKING:
    from ecall_gateway.clients.recipient import RecipientClient

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.option("--url", required=True, help="The address that providers use.")
@click.option("--user", required=True, help="A TPSP account of the probe's own.")
@click.option("--every", type=click.FloatRange(0.1, 86400), metavar="SECONDS", help="Go on until stopped.")
@click.option("--ca-file", type=_FILE, help="Trust this CA for HTTPS.")
@click.option("--certificate", type=_FILE, help="Client certificate and key (PEM).")
def probe(url: str, user: str, every: float | None, ca_file: Path | None, certificate: Path | None) -> None:
    """Send heartbeats as a provider does. Without --every, send one, and exit 1 unless it is accepted.

    The password comes from ECALL_PASSWORD.
    """
    from ecall_gateway.clients import outgoing
    from ecall_gateway.clients.recipient import RecipientClient
    from ecall_gateway.domain.dispatch.recipient import TPSP, Recipient

    if not (password := os.environ.get("ECALL_PASSWORD")):
        raise click.UsageError("Set ECALL_PASSWORD to the account's password.")
    if not (user + password).isprintable():
        raise click.UsageError("The user or the password holds a control character.")
    outgoing.check_address(url, ("https", "http"), user=False, example="https://ecall.example")
    ca, own = (path.read_text("ascii", "ignore") if path else "" for path in (ca_file, certificate))
    outgoing.check_certificates(ca, own)
    client = RecipientClient(Recipient("", "", (), TPSP, url, user, password, ca, own))
    if every is None:
        is_accepted, said = _beat(client)
        click.echo(printed(said), err=not is_accepted)
        sys.exit(not is_accepted)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    last_said = ""
    while True:
        began, (is_accepted, said) = time.monotonic(), _beat(client)
        if said != last_said:
            click.echo(printed(f"{clock.rfc3339(clock.now())} {said}"), err=not is_accepted)
        last_said = said
        time.sleep(max(0, began + every - time.monotonic()))


def _beat(client: "RecipientClient") -> tuple[bool, str]:
    """Each heartbeat has a connection of its own, so each checks the certificate anew."""
    from ecall_gateway.clients.recipient import is_onboarding
    from ecall_gateway.formats.cap.signals import heartbeat

    sent = clock.now().isoformat(timespec="seconds").replace("+00:00", "-00:00")
    try:
        answer = client.send_event(heartbeat(str(uuid.uuid4()), "probe", sent))
    except Unavailable as problem:
        return False, f"The heartbeat FAILED: {str(problem).replace('its gateway', 'the gateway')}"
    said = "The heartbeat was accepted."
    if is_onboarding(answer):
        said += " The account is in onboarding, so its silence would not sound."
    if notice := answer.headers.get("X-ECall-Password"):
        said += f" The password {notice}."
    return True, said
