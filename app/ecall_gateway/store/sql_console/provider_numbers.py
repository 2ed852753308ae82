"""The lines that each provider calls from, copied from the accounts, which hold them as JSON."""

from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.tables import provider_numbers


def stored(connection: Connection) -> set[tuple[str, str]]:
    return {(row.account, row.number) for row in connection.execute(provider_numbers.select()).all()}


def replace(connection: Connection, lines: set[tuple[str, str]]) -> None:
    connection.execute(provider_numbers.delete())
    if lines:
        rows = [{"account": account, "number": number} for account, number in sorted(lines)]
        connection.execute(provider_numbers.insert(), rows)
