"""What a console that reads SQL needs: more views, the tables beneath them, and a table for its commands."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.db.views import extend_view
from ecall_gateway.store.types import Key, Number, Text, Time

revision = "0010"
down_revision = "0009"

_NEW_VIEWS = {
    "v_case_fields": """
SELECT case_id, source, name, value, ordinal
FROM case_fields""",
    "v_event_changes": """
SELECT seq, case_id, field, old_value, new_value, ordinal
FROM event_changes""",
    "v_actions": """
SELECT a.seq, a.case_id, a.kind, a.actor, a.at AS acted_at, a.text
FROM actions a""",
    "v_calls": """
SELECT k.id, k.at AS received_at, k.caller, k.sid, c.id AS case_id, k.taken_by, k.linked_by, k.linked_at
FROM calls k LEFT JOIN cases c ON c.id = COALESCE(k.case_id, k.matched_case_id)""",
    "v_provider_numbers": """
SELECT account, number
FROM provider_numbers""",
    # Console nodes raise most alarms alike, so the view has each once, as the gravest of them has it.
    "v_alarms": """
SELECT a.code, a.text, a.grave, a.since, a.subject, a.silenced_by
FROM alarms a
WHERE NOT EXISTS (
    SELECT 1 FROM alarms b
    WHERE b.code = a.code AND b.subject = a.subject
      AND (b.grave > a.grave OR (b.grave = a.grave AND b.node < a.node)))""",
    "v_command_results": """
SELECT id,
       CASE WHEN finished_at IS NULL THEN 'pending' WHEN error IS NULL THEN 'done' ELSE 'refused' END
           AS state,
       error, case_id, call_id, finished_at
FROM console_commands""",
}


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, autoincrement=False)


def upgrade() -> None:
    _create_tables()
    for name, kind in (
        ("severity", Key(16)),
        ("incident", sa.Unicode(200)),
        ("description", Text),
        ("additional_data", Text),
        ("dangerous_goods", Text),
        ("dangers", Text),
        ("rollover", sa.Boolean),
        ("radius_m", sa.Double),
        ("began_at", Time),
        ("reference", sa.Unicode(100)),
    ):
        op.add_column("cases", sa.Column(name, kind))
    op.add_column("calls", sa.Column("matched_case_id", Number))
    _extend_views()
    for name, query in _NEW_VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")


def _create_tables() -> None:
    op.create_table(
        "case_fields",
        _required("case_id", Number),
        _required("ordinal", sa.Integer),
        _required("source", Key(16)),
        _required("name", sa.Unicode(200)),
        _required("value", Text),
        sa.PrimaryKeyConstraint("case_id", "ordinal", name="pk_case_fields"),
    )
    op.create_table(
        "event_changes",
        _required("seq", Number),
        _required("ordinal", sa.Integer),
        _required("case_id", Number),
        _required("field", sa.Unicode(250)),
        sa.Column("old_value", Text),
        sa.Column("new_value", Text),
        sa.PrimaryKeyConstraint("seq", "ordinal", name="pk_event_changes"),
    )
    op.create_index("ix_event_changes_case_id", "event_changes", ["case_id"])
    op.create_table(
        "case_places",
        _required("case_id", Number),
        _required("alert_seq", Number),
        sa.Column("lat", sa.Double),
        sa.Column("lon", sa.Double),
        sa.Column("county", sa.Unicode(200)),
        sa.Column("commune", sa.Unicode(200)),
        sa.Column("road", sa.Unicode(200)),
        sa.Column("km", sa.Double),
        sa.Column("towards", sa.Unicode(200)),
        sa.Column("place", sa.Unicode(1000)),
        sa.PrimaryKeyConstraint("case_id", name="pk_case_places"),
    )
    op.create_table(
        "provider_numbers",
        _required("account", Key(64)),
        _required("number", Key(32)),
        sa.PrimaryKeyConstraint("account", "number", name="pk_provider_numbers"),
    )
    op.create_table(
        "alarms",
        _required("node", Key(64)),
        _required("ordinal", sa.Integer),
        _required("code", Key(32)),
        _required("subject", Key(200)),
        _required("text", sa.Unicode(4000)),
        _required("grave", sa.Boolean),
        _required("since", Time),
        sa.Column("silenced_by", Key(64)),
        sa.PrimaryKeyConstraint("node", "ordinal", name="pk_alarms"),
    )
    op.create_table(
        "alarm_checks",
        _required("node", Key(64)),
        _required("checked_at", Time),
        sa.Column("desk_seen_at", Time),
        sa.PrimaryKeyConstraint("node", name="pk_alarm_checks"),
    )
    op.create_table(
        "console_commands",
        sa.Column("number", Number, sa.Identity(), nullable=False),
        sa.Column("id", Key(200), nullable=False),
        sa.Column("action", sa.Unicode(200)),
        sa.Column("actor", sa.Unicode(200)),
        sa.Column("case_id", Number),
        sa.Column("alert_seq", Number),
        sa.Column("text", Text),
        sa.Column("outcome", sa.Unicode(200)),
        sa.Column("caller", sa.Unicode(200)),
        sa.Column("sid", sa.Unicode(200)),
        sa.Column("call_id", Number),
        sa.Column("reference", sa.Unicode(200)),
        sa.Column("finished_at", Time),
        sa.Column("error", sa.Unicode(1000)),
        sa.PrimaryKeyConstraint("number", name="pk_console_commands"),
        sa.UniqueConstraint("id", name="uq_console_commands_id"),
    )
    op.create_index("ix_console_commands_finished_at", "console_commands", ["finished_at", "number"])
    op.create_index("ix_console_commands_case_id", "console_commands", ["case_id"])


def _extend_views() -> None:
    false, true = {
        "mssql": ("CAST(0 AS BIT)", "CAST(1 AS BIT)"),
        "postgresql": ("FALSE", "TRUE"),
        "sqlite": ("0", "1"),
    }[op.get_context().dialect.name]
    # The join leaves out a place that was worked out for an earlier position.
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
       CASE WHEN c.lat IS NULL OR p.alert_seq = c.alert_seq THEN {true} ELSE {false} END AS placed
FROM cases c LEFT JOIN case_places p ON p.case_id = c.id AND p.lat = c.lat AND p.lon = c.lon""",
    )
    extend_view(
        "v_feed",
        """
SELECT last_seq, purged_seq, COALESCE(epoch, 0) AS epoch,
       (SELECT MAX(checked_at) FROM alarm_checks) AS checked_at
FROM counter""",
    )
