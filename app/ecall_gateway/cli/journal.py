import sys
from typing import Any, BinaryIO

import click

from ecall_gateway.cli.common import installation, operator, printed, running_gateway, table
from ecall_gateway.cli.listing import listing_options, write_bytes
from ecall_gateway.domain.clock import rfc3339
from ecall_gateway.domain.receipt import JOURNALLED, Receipt


@click.group()
def journal() -> None:
    """Search partners' calls, and diagnose or reprocess a message."""


@journal.command("list")
@click.option("--account")
@click.option("--outcome", type=click.Choice([outcome.value for outcome in JOURNALLED]))
@click.option("--identifier", help="SeqNo-UpdateNo, or a SeqNo for all its updates.")
@click.option("--receipt", "receipt_id", help="A receipt id, or a part of one.")
@listing_options
def list_calls(
    since: str | None, until: str | None, limit: int, as_csv: bool, semicolons: bool, **terms: Any
) -> None:
    """List calls, newest first."""
    from ecall_gateway.services.operations import journal as journal_service

    site = installation()
    wanted = journal_service.JournalFilter(
        **terms, **journal_service.searched_period(since, until, site.settings.zone)
    )
    if as_csv:
        write_bytes(journal_service.journal_csv(site, operator(), wanted, semicolons=semicolons))
        return
    rows = [
        [
            each.id,
            rfc3339(each.received_at),
            each.account or "",
            each.operation,
            each.outcome,
            each.identifier or each.reason or "",
        ]
        for each in journal_service.calls(site, wanted, limit=limit)
    ]
    table([["RECEIPT", "TIME", "ACCOUNT", "OPERATION", "OUTCOME", "IDENTIFIER OR REASON"], *rows])


def _describe(receipt: Receipt) -> None:
    names = (
        "id",
        "received_at",
        "account",
        "source",
        "operation",
        "outcome",
        "identifier",
        "case_id",
        "reason",
    )
    values = {name: getattr(receipt, name) for name in names} | {"received_at": rfc3339(receipt.received_at)}
    table([[name, str(value)] for name, value in values.items() if value is not None])
    for finding in receipt.findings:
        click.echo(printed(f"  {finding.code} ({finding.field}): {finding.message}"))


@journal.command()
@click.argument("receipt")
@click.option("--raw", is_flag=True, help="Print only the message, byte for byte.")
def show(receipt: str, raw: bool) -> None:
    """Show one call: its outcome, reason and findings."""
    from ecall_gateway.services.operations import journal as journal_service
    from ecall_gateway.services.tpsp.reprocess import of_refusals

    found = journal_service.call(site := installation(), operator(), receipt)
    if raw:
        write_bytes([found.body or b""])
    else:
        _describe(found)
        if done := of_refusals(site, [found]).get(found.id):
            click.echo(printed(f"{done.detail} by {done.actor} at {rfc3339(done.at)}."))


@journal.command()
@click.argument("receipt")
@click.option("--corrected", type=click.File("rb"), help="Use this file in place of the message.")
@click.option(
    "--real", is_flag=True, help="Let it sound, though it came while its account was in onboarding."
)
def reprocess(receipt: str, corrected: BinaryIO | None, real: bool) -> None:
    """Try a refused message again. A real event then sounds at every desk, unless it came in onboarding."""
    from ecall_gateway.services.tpsp.reprocess import reprocess as run

    result = run(
        running_gateway(), operator(), receipt, corrected.read() if corrected else None, as_real=real
    )
    _describe(result)
    sys.exit(not result.accepted)


@journal.command()
@click.argument("name")
def report(name: str) -> None:
    """Print a partner's conformance report for the last 14 days."""
    from ecall_gateway.services.identity import accounts
    from ecall_gateway.services.tpsp import conformance

    site = installation()
    for line in conformance.as_text(conformance.report(site, accounts.get(site, name))).splitlines():
        click.echo(printed(line))
