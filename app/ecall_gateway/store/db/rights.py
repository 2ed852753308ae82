"""What each role's login must be allowed, as sql/roles.sql grants it. A test compares the two."""

import sqlalchemy as sa

from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.tables import metadata

_ALL = "SELECT INSERT UPDATE DELETE"
NEEDED = {
    "edge": {
        **dict.fromkeys(("partners", "partner_keys", "calls", "imports"), "SELECT"),
        **dict.fromkeys(("changes", "events"), "INSERT"),
        **dict.fromkeys(("journal", "locations"), "SELECT INSERT"),
        **dict.fromkeys(("cases", "nodes"), "SELECT INSERT UPDATE"),
        "counter": "SELECT UPDATE",
        "subscribers": "SELECT INSERT DELETE",
    },
    "console": {
        **dict.fromkeys(("partners", "staff", "imports"), "SELECT INSERT UPDATE"),
        **dict.fromkeys(("partner_keys", "staff_keys", "cases", "calls", "nodes"), _ALL),
        **dict.fromkeys(("changes", "events", "actions", "journal", "locations"), "SELECT INSERT DELETE"),
        **dict.fromkeys(("pulls", "carrier_links", "subscribers"), "SELECT INSERT DELETE"),
        **dict.fromkeys(("ended_sessions", "shown_places", "tallies"), "SELECT INSERT DELETE"),
        "counter": "SELECT UPDATE",
        "audit": "SELECT INSERT",
    },
}


def needed_by(role: str) -> list[tuple[str, str]]:
    """Each right and its table. The console's include the edge's."""
    needed = NEEDED["edge" if role == "edge" else "console"]
    return [(right, table) for table, rights in needed.items() for right in rights.split()]


def exercise(right: str, name: str, connection: Connection) -> None:
    """On no row at all. Every engine checks the right all the same, through whatever roles grant it."""
    table = metadata.tables[name]
    column = list(table.columns)[-1]
    nothing = sa.cast(sa.null(), sa.Integer) if isinstance(column.type, sa.Integer) else sa.null()
    statements: dict[str, sa.Executable] = {
        "SELECT": sa.select(column).where(sa.false()),
        "INSERT": table.insert().from_select([column], sa.select(nothing).where(sa.false())),
        "UPDATE": table.update().values({column: sa.null()}).where(sa.false()),
        "DELETE": table.delete().where(sa.false()),
    }
    connection.execute(statements[right]).close()
