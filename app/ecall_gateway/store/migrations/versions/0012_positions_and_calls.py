"""A case has one best position, and a call can wait for its data."""

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.db.views import extend_view
from ecall_gateway.store.types import Key, Number, Text, Time

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.create_table(
        "case_fixes",
        sa.Column("case_id", Number, nullable=False, autoincrement=False),
        sa.Column("lat", sa.Double, nullable=False),
        sa.Column("lon", sa.Double, nullable=False),
        sa.Column("radius_m", sa.Double),
        sa.Column("source", Key(16), nullable=False),
        sa.Column("content", Text, nullable=False),
        sa.Column("told_lat", sa.Double, nullable=False),
        sa.Column("told_lon", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("case_id", name="pk_case_fixes"),
    )
    for name, kind in (
        ("sid_by", Key(64)),
        ("sid_at", Time),
        ("waiting", sa.Boolean),
        ("notes", Text),
        ("outcome", Key(32)),
        ("ended_by", Key(64)),
        ("ended_at", Time),
    ):
        op.add_column("calls", sa.Column(name, kind))
    op.create_index("ix_calls_waiting", "calls", ["waiting", "id"])
    false, true = {
        "mssql": ("CAST(0 AS BIT)", "CAST(1 AS BIT)"),
        "postgresql": ("FALSE", "TRUE"),
        "sqlite": ("0", "1"),
    }[op.get_context().dialect.name]
    # The joins leave out a fix once the vehicle is trusted, and a place that is of an earlier position.
    extend_view(
        "v_cases",
        f"""
SELECT c.id, c.account, c.seq_no, c.update_no, c.status, c.test, c.withdrawn, c.opened_at, c.updated_at,
       c.uid, c.sid, c.vin, c.vehicle_class, c.propulsion, c.automatic, c.occupants,
       c.lat, c.lon, c.position_trusted, c.heading_deg, c.area, c.callback_number, c.vehicle_number,
       c.alert_seq, c.alerting_since, c.acknowledged_seq, c.acknowledged_by, c.acknowledged_at,
       c.closed_by, c.closed_at, c.outcome,
       COALESCE(c.held_back, {false}) AS held_back,
       c.severity, c.incident, c.description, c.additional_data, c.dangerous_goods, c.dangers, c.rollover,
       c.radius_m, c.began_at, c.reference,
       p.county, p.commune, p.road, p.km, p.towards, p.place,
       CASE WHEN COALESCE(f.lat, c.lat) IS NULL OR p.alert_seq = c.alert_seq THEN {true} ELSE {false} END
           AS placed,
       COALESCE(f.lat, c.lat) AS best_lat, COALESCE(f.lon, c.lon) AS best_lon,
       CASE WHEN f.case_id IS NULL THEN NULLIF(c.radius_m, 0) ELSE f.radius_m END AS best_radius_m,
       CASE WHEN f.case_id IS NOT NULL THEN f.source WHEN c.lat IS NOT NULL THEN 'vehicle' END AS best_source
FROM cases c
LEFT JOIN case_fixes f ON f.case_id = c.id AND (c.lat IS NULL OR c.position_trusted = {false})
LEFT JOIN case_places p
    ON p.case_id = c.id AND p.lat = COALESCE(f.lat, c.lat) AND p.lon = COALESCE(f.lon, c.lon)""",
    )
    extend_view(
        "v_calls",
        f"""
SELECT k.id, k.at AS received_at, k.caller, k.sid, c.id AS case_id, k.taken_by, k.linked_by, k.linked_at,
       COALESCE(k.waiting, {false}) AS waiting, k.outcome
FROM calls k LEFT JOIN cases c ON c.id = COALESCE(k.case_id, k.matched_case_id)""",
    )
