"""`v_cases` tells which test cases were sent as real."""

from ecall_gateway.store.db.views import extend_view

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    extend_view(
        "v_cases",
        """
SELECT id, account, seq_no, update_no, status, test, withdrawn, opened_at, updated_at,
       uid, sid, vin, vehicle_class, propulsion, automatic, occupants,
       lat, lon, position_trusted, heading_deg, area, callback_number, vehicle_number,
       alert_seq, alerting_since, acknowledged_seq, acknowledged_by, acknowledged_at,
       closed_by, closed_at, outcome,
       held_back
FROM cases""",
    )
