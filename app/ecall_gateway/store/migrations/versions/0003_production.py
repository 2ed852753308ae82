"""Nodes' heartbeats, and the views that other systems read."""

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.types import Key, Text, Time

revision = "0003"
down_revision = "0002"

_VIEWS = {
    "v_cases": """
SELECT id, account, seq_no, update_no, status, test, withdrawn, opened_at, updated_at,
       uid, sid, vin, vehicle_class, propulsion, automatic, occupants,
       lat, lon, position_trusted, heading_deg, area, callback_number, vehicle_number,
       alert_seq, alerting_since, acknowledged_seq, acknowledged_by, acknowledged_at,
       closed_by, closed_at, outcome
FROM cases""",
    "v_events": """
SELECT seq, case_id, receipt_id, received_at, identifier, update_no, msg_type, sender, sent, lat, lon
FROM events""",
    "v_changes": """
SELECT seq, kind, at AS changed_at, case_id, call_id, actor
FROM changes""",
    "v_feed": """
SELECT last_seq, purged_seq
FROM counter""",
}


def upgrade() -> None:
    op.create_table(
        "nodes",
        sa.Column("name", Key(64)),
        sa.Column("role", Key(16), nullable=False),
        sa.Column("seen_at", Time, nullable=False),
        sa.Column("spooled", sa.Integer, nullable=False),
        sa.Column("stuck", sa.Integer, nullable=False),
        sa.Column("spool_writable", sa.Boolean, nullable=False),
        sa.Column("counts", Text, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_nodes"),
    )
    # One statement each: on SQL Server, CREATE VIEW must be alone in its batch.
    for name, query in _VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")
