"""The ecall-gateway command. Each command imports what it needs when it runs, so --help is quick."""

from typing import Any

import click

from ecall_gateway._moved import keep_old_paths
from ecall_gateway.cli import (
    account,
    audit,
    carrier,
    check,
    db,
    demo,
    doctor,
    goods,
    journal,
    key,
    map,
    nodes,
    probe,
    purge,
    recipient,
    records,
    send,
    serve,
    subscribers,
)
from ecall_gateway.domain.errors import GatewayError

keep_old_paths(__name__)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except GatewayError as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ecall-gateway")
def main() -> None:
    """Emergency data gateway for a 112 centre. Settings are ECALL_* environment variables."""


for command in (
    serve.serve,
    demo.demo,
    account.account,
    check.check,
    send.send,
    probe.probe,
    db.db,
    journal.journal,
    audit.audit,
    key.key,
    purge.purge,
    doctor.doctor,
    nodes.nodes,
    carrier.carrier,
    recipient.recipient,
    subscribers.subscribers,
    map.map_,
    goods.goods,
    records.case,
    records.person,
    records.statistics,
):
    main.add_command(command)
