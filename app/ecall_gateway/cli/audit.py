from typing import Any

import click

from ecall_gateway.cli.common import installation, operator, table
from ecall_gateway.cli.listing import listing_options, write_bytes
from ecall_gateway.domain.clock import rfc3339


@click.command()
@click.option("--actor")
@click.option("--action", help="Such as login, case.read or account.rotated. Separate several by commas.")
@click.option("--subject", help="An account's name, a case id, a receipt id or a telephone number.")
@listing_options
def audit(
    since: str | None, until: str | None, limit: int, as_csv: bool, semicolons: bool, **terms: Any
) -> None:
    """Show who changed an account, logged in, or opened a case or message."""
    from ecall_gateway.services.operations import journal

    site = installation()
    wanted = journal.AuditFilter(**terms, **journal.searched_period(since, until, site.settings.zone))
    if as_csv:
        write_bytes(journal.audit_csv(site, operator(), wanted, semicolons=semicolons))
        return
    rows = [
        [rfc3339(each.at), each.actor, each.source, each.action, each.subject, each.detail]
        for each in journal.audit_trail(site, wanted, limit=limit)
    ]
    table([["TIME", "ACTOR", "SOURCE", "ACTION", "SUBJECT", "DETAIL"], *rows])
