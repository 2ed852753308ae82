import re
from collections.abc import Callable
from dataclasses import asdict
from datetime import timedelta
from typing import Any

import click

from ecall_gateway.cli.common import installation, operator, secret_from_stdin, table
from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Realm, Role

_LISTS = {
    "--network": ("networks", "Allowed source network"),
    "--certificate": ("certificates", "Client certificate's SHA-256 fingerprint"),
    "--sender": ("senders", "TPSP: expected <sender>"),
    "--voice-number": ("voice_numbers", "TPSP: number that it calls from"),
    "--operator-code": ("operator_codes", "Carrier: its OP_ID or SK code"),
    "--number-prefix": ("number_prefixes", "Carrier: prefix of its numbers, such as +3630"),
}
_SWITCHES = {
    "onboarding": "TPSP: treat every event as a test.",
    "known-by-network": "Carrier: its networks alone identify it.",
    "stop-angle-is-bearing": "Carrier: an arc's stopAngle is a bearing.",
    "trusted-control-room": "Dispatcher: its eme_lir counts as the caller's emergency call.",
    "on-behalf": "Dispatcher: it is a platform, and may name the dispatcher for whom it acts.",
}
_password_stdin = click.option(
    "--password-stdin", is_flag=True, help="Read the password instead of generating one."
)


def _profile_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("--organisation"),
        click.option("--contact", help="A name, e-mail address or telephone number."),
        click.option(
            "--expect-every",
            metavar="SECONDS",
            help="Partner: after two such periods with no call, the desks get an alarm. 0 for none.",
        ),
        *(
            click.option(flag, name, multiple=True, help=f'{meaning}. Repeat for several; "" for none.')
            for flag, (name, meaning) in _LISTS.items()
        ),
        click.option("--country", help="Carrier: two-letter country code."),
        *(
            click.option(f"--{name}/--no-{name}", default=None, help=meaning)
            for name, meaning in _SWITCHES.items()
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value != ()}


def _duration(_context: click.Context, _parameter: click.Parameter, text: str | None) -> timedelta | None:
    if text is None:
        return None
    found = re.fullmatch(r"([0-9]{1,6})([smhd])", text)
    if not found:
        raise click.BadParameter("give a number and s, m, h or d, such as 48h.")
    return timedelta(seconds=int(found[1]) * {"s": 1, "m": 60, "h": 3600, "d": 86400}[found[2]])


def _password_for(name: str) -> str:
    """Only a warning, since scripts set passwords too."""
    from ecall_gateway.runtime.auth import passwords

    password = secret_from_stdin()
    if passwords.is_guessable(password, name):
        click.echo(f"Warning: {passwords.GUESSABLE}", err=True)
    return password


def _tell(done: str, password: str, was_given: bool) -> None:
    # Only the password goes to standard output, so that a script can take it.
    click.echo(done if was_given else f"{done} Its password, shown only now:", err=True)
    if not was_given:
        click.echo(password)


@click.group()
def account() -> None:
    """Manage the accounts of partners and staff."""


@account.command()
@click.argument("name")
@click.option("--role", required=True, type=click.Choice([role.value for role in Role]))
@_password_stdin
@_profile_options
def add(name: str, role: str, password_stdin: bool, **profile: Any) -> None:
    """Create an account."""
    from ecall_gateway.services.identity import accounts

    given = _password_for(name) if password_stdin else None
    password = accounts.create(
        installation(), operator(), name, Role(role), password=given, profile=_given(profile)
    )
    _tell(f"Created {name}.", password, password_stdin)


@account.command("list")
def list_accounts() -> None:
    """List the accounts."""
    from ecall_gateway.services.identity import accounts

    rows = [
        [each.name, each.role, "enabled" if each.enabled else "disabled", each.profile.organisation]
        for each in accounts.everyone(installation())
    ]
    table([["NAME", "ROLE", "STATE", "ORGANISATION"], *rows])


@account.command()
@click.argument("name")
def show(name: str) -> None:
    """Show an account's settings and last use."""
    from ecall_gateway.services.identity import accounts, profiles
    from ecall_gateway.services.tpsp import conformance

    site = installation()
    found = accounts.get(site, name)
    settings = {
        key: value for key, value in asdict(found.profile).items() if key in profiles.FIELDS_OF[found.role]
    }
    rows = {
        "role": found.role,
        "enabled": found.enabled,
        "password": f"no. {found.password_version}, set {clock.rfc3339(found.password_set_at)}",
        "previous password until": found.previous_until and clock.rfc3339(found.previous_until),
        "last use": conformance.last_use(site, found),
        **({"second factor": bool(found.totp_secret)} if found.role.realm == Realm.STAFF else {}),
        **({"password": "the directory's"} if found.profile.from_directory else {}),
        **{key.replace("_", " "): value for key, value in settings.items()},
    }
    table([[key, _cell(value)] for key, value in rows.items()])


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ", ".join(value) if isinstance(value, tuple) else str(value or "")


@account.command()
@click.argument("name")
@_profile_options
def edit(name: str, **profile: Any) -> None:
    """Change an account's settings. A list that is given replaces the old one."""
    from ecall_gateway.services.identity import accounts

    if not _given(profile):
        raise click.UsageError("Give at least one setting.")
    accounts.edit(installation(), operator(), name, _given(profile))
    click.echo(f"Changed {name}.")


@account.command()
@click.argument("name")
def disable(name: str) -> None:
    """Close an account and revoke its tokens."""
    from ecall_gateway.services.identity import accounts

    accounts.disable(installation(), operator(), name)
    click.echo(f"Disabled {name}.")


@account.command()
@click.argument("name")
def enable(name: str) -> None:
    """Open a disabled account again."""
    from ecall_gateway.services.identity import accounts

    accounts.enable(installation(), operator(), name)
    click.echo(f"Enabled {name}.")


@account.command()
@click.argument("name")
@click.option(
    "--overlap", callback=_duration, metavar="DURATION", help="Keep the old password this long: 30m, 48h, 7d."
)
@_password_stdin
def rotate(name: str, overlap: timedelta | None, password_stdin: bool) -> None:
    """Give an account a new password. Without an overlap, the old one and its tokens end at once."""
    from ecall_gateway.services.identity import accounts

    given = _password_for(name) if password_stdin else None
    password = accounts.rotate(installation(), operator(), name, overlap=overlap, password=given)
    _tell(f"Rotated {name}.", password, password_stdin)


@account.command("end-overlap")
@click.argument("name")
def end_overlap(name: str) -> None:
    """Revoke the previous password now."""
    from ecall_gateway.services.identity import accounts

    accounts.end_overlap(installation(), operator(), name)
    click.echo(f"Only the current password of {name} is valid.")


@account.command("reset-totp")
@click.argument("name")
def reset_totp(name: str) -> None:
    """Remove a person's second factor, such as after a lost phone."""
    from ecall_gateway.services.identity import accounts

    accounts.reset_second_factor(installation(), operator(), name)
    click.echo(f"{name} now logs in with a password alone.")
