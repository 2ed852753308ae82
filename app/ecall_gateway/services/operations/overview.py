"""How the nodes and the partners are doing, for an admin's first page."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Account, Realm
from ecall_gateway.domain.node import Node
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.store.identity import accounts
from ecall_gateway.store.log import journal

RECENT = timedelta(hours=24)


@dataclass(frozen=True, slots=True)
class Partner:
    account: Account
    last_contact: datetime | None
    # Within RECENT.
    accepted: int
    refused: int
    denied: int


def nodes(gateway: Gateway) -> list[Node]:
    """Without waiting for the database."""
    return sorted([gateway.monitor.own(), *gateway.monitor.others()], key=lambda node: node.name)


def partners(gateway: Gateway) -> list[Partner]:
    now, found = clock.now(), []
    with gateway.database.read() as connection:
        for name, account in accounts.snapshot(connection, Realm.PARTNERS).accounts.items():
            counts = journal.tally(connection, name, now - RECENT, now + RECENT)
            accepted, refused, denied = (
                sum(counts.get(outcome, 0) for outcome in outcomes)
                for outcomes in (("stored", "duplicate"), ("refused",), ("denied", "throttled"))
            )
            found.append(
                Partner(account, journal.last_authenticated(connection, name), accepted, refused, denied)
            )
    return found
