"""A case has an owner and a reminder, and is handed to recipients through an outbox."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.db.views import extend_view
from ecall_gateway.store.types import Bytes, Key, Number, Text, Time

revision = "0013"
down_revision = "0012"


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, autoincrement=False)


def upgrade() -> None:
    for table, name, kind in (
        ("cases", "owner", Key(64)),
        ("cases", "owner_has_desk", sa.Boolean),
        ("cases", "remind_at", Time),
        ("cases", "handed_over_at", Time),
        ("console_commands", "owner", sa.Unicode(200)),
        ("console_commands", "recipient", sa.Unicode(200)),
        ("console_commands", "person", sa.Unicode(200)),
    ):
        op.add_column(table, sa.Column(name, kind))
    op.create_index("ix_cases_owner", "cases", ["status", "owner"])
    op.create_index("ix_cases_remind_at", "cases", ["remind_at"])
    _create_tables()
    _create_views()


def _create_tables() -> None:
    op.create_table(
        "desks",
        _required("name", Key(64)),
        _required("seen_at", Time),
        sa.PrimaryKeyConstraint("name", name="pk_desks"),
    )
    op.create_table(
        "recipients",
        _required("name", Key(64)),
        _required("telephone", Key(64)),
        _required("counties", Text),
        _required("format", Key(8)),
        _required("content", Text),
        sa.PrimaryKeyConstraint("name", name="pk_recipients"),
    )
    op.create_table(
        "handovers",
        _required("case_id", Number),
        _required("recipient", Key(64)),
        _required("telephone", Key(64)),
        _required("is_automatic", sa.Boolean),
        _required("handed_at", Time),
        _required("handed_by", Key(64)),
        _required("as_real", sa.Boolean),
        _required("state", Key(16)),
        _required("told_seq", Number),
        _required("messages", sa.Integer),
        sa.Column("person", sa.Unicode(100)),
        sa.Column("reference", sa.Unicode(100)),
        sa.Column("reason", sa.Unicode(1000)),
        sa.Column("error", sa.Unicode(1000)),
        sa.PrimaryKeyConstraint("case_id", "recipient", name="pk_handovers"),
    )
    op.create_table(
        "outbox",
        _required("case_id", Number),
        _required("recipient", Key(64)),
        _required("since", Time),
        _required("next_at", Time),
        _required("attempts", sa.Integer),
        sa.Column("event_seq", Number),
        sa.Column("format", Key(8)),
        sa.Column("body", Bytes),
        sa.PrimaryKeyConstraint("case_id", "recipient", name="pk_outbox"),
    )


def _create_views() -> None:
    false, true = {
        "mssql": ("CAST(0 AS BIT)", "CAST(1 AS BIT)"),
        "postgresql": ("FALSE", "TRUE"),
        "sqlite": ("0", "1"),
    }[op.get_context().dialect.name]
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
       CASE WHEN f.case_id IS NOT NULL THEN f.source WHEN c.lat IS NOT NULL THEN 'vehicle' END AS best_source,
       c.owner,
       CASE WHEN c.status = 'open' AND c.test = {false} AND c.alerting_since IS NULL THEN c.remind_at END
           AS overdue_from
FROM cases c
LEFT JOIN case_fixes f ON f.case_id = c.id AND (c.lat IS NULL OR c.position_trusted = {false})
LEFT JOIN case_places p
    ON p.case_id = c.id AND p.lat = COALESCE(f.lat, c.lat) AND p.lon = COALESCE(f.lon, c.lon)""",
    )
    op.execute(
        f"""CREATE VIEW v_handovers AS
SELECT h.case_id, h.recipient, h.state,
       CASE WHEN h.told_seq >= c.alert_seq THEN {true} ELSE {false} END AS up_to_date,
       h.reference, h.person, h.reason, h.error, h.telephone, h.is_automatic, h.handed_at, h.handed_by
FROM handovers h JOIN cases c ON c.id = h.case_id"""
    )
    op.execute("CREATE VIEW v_recipients AS\nSELECT name, telephone, counties, format\nFROM recipients")
