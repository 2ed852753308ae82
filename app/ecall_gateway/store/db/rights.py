"""What each role's login must be allowed, by the tables' policies."""

import sqlalchemy as sa

from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.tables import metadata, policies

NEEDED = {
    role: {table.name: rights for table, policy in policies() if (rights := getattr(policy, role))}
    for role in ("edge", "console")
}
VIEWS = (
    *("v_cases", "v_events", "v_changes", "v_feed", "v_case_fields", "v_event_changes", "v_actions"),
    *("v_calls", "v_provider_numbers", "v_alarms", "v_command_results", "v_handovers", "v_recipients"),
)

_SCRIPT = """\
-- Least-privilege roles. Run after schema.sql or `ecall-gateway db upgrade`, then add each login:
--   CREATE USER gateway_edge FOR LOGIN gateway_edge;
--   ALTER ROLE ecall_edge ADD MEMBER gateway_edge;
-- Give these logins no other role: db_datareader would undo all of this.
-- The statements also run on PostgreSQL. After an upgrade, the GRANT lines can all be run again.

CREATE ROLE ecall_edge;
CREATE ROLE ecall_console;
CREATE ROLE ecall_reader;
CREATE ROLE ecall_dispatch;

-- The DMZ host. It has no right at all on staff, staff_keys or carrier_links, and can change no account.
{edge}
-- The console, /admin and the command. It can add to the audit trail, and never change it.
{console}
-- An existing 112 console that reads the views.
{reader}
-- One that also acknowledges, notes and closes. It can add a command, and never change one.
{dispatch}"""


def script() -> str:
    """The text of sql/roles.sql."""
    granted = {role: {"alembic_version": "SELECT", **rights} for role, rights in NEEDED.items()}
    granted["reader"] = dict.fromkeys(VIEWS, "SELECT")
    granted["dispatch"] = granted["reader"] | {"console_commands": "INSERT"}
    return _SCRIPT.format_map(
        {
            role: "".join(
                f"GRANT {', '.join(each.split())} ON {name} TO ecall_{role};\n"
                for name, each in rights.items()
            )
            for role, rights in granted.items()
        }
    )


def needed_by(role: str) -> list[tuple[str, str]]:
    """Each right and its table. The console's include the edge's."""
    needed = NEEDED["edge" if role == "edge" else "console"]
    return [(right, table) for table, rights in needed.items() for right in rights.split()]


def exercise(right: str, name: str, connection: Connection) -> None:
    """Uses the right in a statement that touches no row.

    Every engine checks the right all the same, through whatever roles grant it.
    """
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
