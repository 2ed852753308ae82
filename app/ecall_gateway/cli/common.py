"""What the commands share."""

from __future__ import annotations

import getpass
import os
import pwd
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ecall_gateway.domain.audit import COMMAND, Actor

if TYPE_CHECKING:
    from ecall_gateway.runtime.gateway import Gateway
    from ecall_gateway.runtime.installation import Installation

_LOGIN_UID = Path("/proc/self/loginuid")


def installation(*, any_schema: bool = False) -> Installation:
    from ecall_gateway.runtime.installation import Installation
    from ecall_gateway.settings import load_settings

    settings = load_settings()
    is_new = not settings.database_url and not settings.data_dir.exists()
    site = Installation(settings)
    if is_new:  # More often than not, that is the wrong directory.
        click.echo(f"Created a new database in {settings.data_dir.resolve()}.", err=True)
    click.get_current_context().call_on_close(site.close)
    if not any_schema:
        site.check_schema()
    return site


def running_gateway() -> Gateway:
    from ecall_gateway.services.filing import FilingGateway
    from ecall_gateway.settings import load_settings

    gateway = FilingGateway(load_settings())
    click.get_current_context().call_on_close(gateway.close)
    gateway.start()
    return gateway


def operator() -> Actor:
    """For the audit trail: the person, however they became the service's user."""
    given = [os.environ.get(name) for name in ("SUDO_USER", "DOAS_USER")]
    with suppress(OSError, ValueError, KeyError, OverflowError):
        # Whoever logged in. It outlasts su and runuser.
        given.append(pwd.getpwuid(int(_LOGIN_UID.read_text())).pw_name)
    with suppress(KeyError, OSError):
        given.append(getpass.getuser())
    names = [name for name in given if name] or [str(os.getuid())]
    return Actor(COMMAND + next((name for name in names[:-1] if name != "root"), names[0]), "local")


def secret_from_stdin() -> str:
    return sys.stdin.readline().removeprefix("\ufeff").rstrip("\r\n")


def printed(value: object) -> str:
    """A sender's text must not be able to drive the terminal."""
    return "".join(character if character.isprintable() else "\ufffd" for character in str(value))


def table(rows: list[list[str]]) -> None:
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo(
            printed("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
        )
