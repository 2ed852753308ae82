"""How the gateway reaches a carrier, and which carrier to ask."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ecall_gateway.domain.account import Account

SECRETS = ("client_password", "client_certificate", "sftp_password", "sftp_private_key")


@dataclass(frozen=True, slots=True)
class Link:
    """Held on the inside only: the edge never calls out."""

    location_servers: tuple[str, ...] = ()
    client_id: str = ""
    client_password: str = field(default="", repr=False)
    # PEM. The client certificate includes its key.
    server_ca: str = ""
    client_certificate: str = field(default="", repr=False)
    sftp_url: str = ""
    sftp_host_key: str = ""
    sftp_password: str = field(default="", repr=False)
    sftp_private_key: str = field(default="", repr=False)
    folder: str = ""
    file_encoding: str = ""
    mail_to: tuple[str, ...] = ()


def op_id_of(routing_number: str | None, pattern: str | None) -> str | None:
    found = re.search(pattern, routing_number) if pattern and routing_number else None
    return found[1] if found else None


def choose(
    carriers: Sequence[Account], number: str, op_id: str | None, pushed_by: str | None, *, for_address: bool
) -> Account | None:
    """The OP_ID or a push names the serving network, also for a ported or roaming caller.

    A prefix names the subscriber's own operator, which is the better guess for the address alone.
    """
    by_code = [each for each in carriers if op_id in each.profile.operator_codes]
    prefixes = {
        prefix: each
        for each in carriers
        for prefix in each.profile.number_prefixes
        if number.startswith(prefix)
    }
    by_prefix = [prefixes[max(prefixes, key=len)]] if prefixes else []
    pusher = [each for each in carriers if each.name == pushed_by]
    unrestricted = [
        each for each in carriers if not each.profile.number_prefixes and not each.profile.operator_codes
    ]
    return next(
        iter(
            by_code
            or (by_prefix + pusher if for_address else pusher + by_prefix)
            or (unrestricted if len(unrestricted) == 1 else [])
        ),
        None,
    )


def may_write(carrier: Account, operator_code: str) -> bool:
    return not carrier.profile.operator_codes or operator_code in carrier.profile.operator_codes
