"""The counter tells when the database has gone back, and `v_cases` which tests were sent as real."""

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.db.views import extend_view
from ecall_gateway.store.types import Number, Time

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    false = {"mssql": "CAST(0 AS BIT)", "postgresql": "FALSE", "sqlite": "0"}[op.get_context().dialect.name]
    extend_view(
        "v_cases",
        f"""
SELECT id, account, seq_no, update_no, status, test, withdrawn, opened_at, updated_at,
       uid, sid, vin, vehicle_class, propulsion, automatic, occupants,
       lat, lon, position_trusted, heading_deg, area, callback_number, vehicle_number,
       alert_seq, alerting_since, acknowledged_seq, acknowledged_by, acknowledged_at,
       closed_by, closed_at, outcome,
       COALESCE(held_back, {false}) AS held_back
FROM cases""",
    )
    # Every writer holds the counter, so it is changed last, after the wait for the readers of `v_cases`.
    op.add_column("counter", sa.Column("epoch", Number))
    op.add_column("counter", sa.Column("restored_at", Time))
    extend_view("v_feed", "\nSELECT last_seq, purged_seq, COALESCE(epoch, 0) AS epoch\nFROM counter")
