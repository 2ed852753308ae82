import click

from ecall_gateway.cli.common import installation, operator, table
from ecall_gateway.domain.account import Realm
from ecall_gateway.domain.clock import rfc3339


@click.group()
def key() -> None:
    """Manage the keys that sign tokens."""


@key.command("list")
def list_keys() -> None:
    """List the keys, without their secrets."""
    from ecall_gateway.services.identity import accounts

    rows = [
        [
            realm,
            each.id,
            rfc3339(each.created_at),
            f"verifies until {rfc3339(each.valid_until)}" if each.valid_until else "signs",
        ]
        for realm, keys in accounts.keys(installation()).items()
        for each in keys
    ]
    table([["REALM", "KEY", "CREATED", "STATE"], *rows])


@key.command()
@click.argument("realm", type=click.Choice([realm.value for realm in Realm]))
@click.option("--revoke", is_flag=True, help="Also end every live token now, for a key that leaked.")
def rotate(realm: str, revoke: bool) -> None:
    """Sign with a new key. Live tokens last their time."""
    from ecall_gateway.services.identity import accounts

    accounts.rotate_key(installation(), operator(), Realm(realm), revoke=revoke)
    click.echo(f"Tokens for {realm} are now signed with a new key.")
