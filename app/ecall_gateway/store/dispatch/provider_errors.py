"""Which of the journal's messages hold a CAP Error."""

from collections.abc import Sequence

import sqlalchemy as sa

from ecall_gateway.domain.receipt import Receipt
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.tables import provider_errors


def add(connection: Connection, receipts: Sequence[Receipt]) -> None:
    if receipts:
        connection.execute(provider_errors.insert(), [{"id": r.id, "account": r.account} for r in receipts])


def newest(connection: Connection) -> dict[str, str]:
    """The receipt id of each provider's newest."""
    account = provider_errors.c.account
    query = sa.select(account, sa.func.max(provider_errors.c.id)).group_by(account)
    return {row[0]: row[1] for row in connection.execute(query).all()}


def of_account(connection: Connection, account: str, after: str, limit: int) -> list[str]:
    """Receipt ids, newest first."""
    query = sa.select(provider_errors.c.id).where(
        provider_errors.c.account == account, provider_errors.c.id > after
    )
    return list(connection.scalars(query.order_by(provider_errors.c.id.desc()).limit(limit)).all())
