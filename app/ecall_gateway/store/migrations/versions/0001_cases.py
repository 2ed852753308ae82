"""Accounts, cases, the journal, the change feed and the audit trail."""

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.types import Bytes, Key, Number, Text, Time

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "partners",
        sa.Column("name", Key(64)),
        sa.Column("role", Key(16), nullable=False),
        sa.Column("enabled", sa.Boolean, nullable=False),
        sa.Column("created_at", Time, nullable=False),
        sa.Column("password_hash", Key(200), nullable=False),
        sa.Column("password_set_at", Time, nullable=False),
        sa.Column("password_version", sa.Integer, nullable=False),
        sa.Column("previous_hash", Key(200)),
        sa.Column("previous_until", Time),
        sa.Column("epoch", sa.Integer, nullable=False),
        sa.Column("profile", Text, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_partners"),
    )
    op.create_table(
        "partner_keys",
        sa.Column("id", Key(16)),
        sa.Column("secret", Key(128), nullable=False),
        sa.Column("created_at", Time, nullable=False),
        sa.Column("valid_until", Time),
        sa.PrimaryKeyConstraint("id", name="pk_partner_keys"),
    )
    op.create_table(
        "staff",
        sa.Column("name", Key(64)),
        sa.Column("role", Key(16), nullable=False),
        sa.Column("enabled", sa.Boolean, nullable=False),
        sa.Column("created_at", Time, nullable=False),
        sa.Column("password_hash", Key(200), nullable=False),
        sa.Column("password_set_at", Time, nullable=False),
        sa.Column("password_version", sa.Integer, nullable=False),
        sa.Column("previous_hash", Key(200)),
        sa.Column("previous_until", Time),
        sa.Column("epoch", sa.Integer, nullable=False),
        sa.Column("profile", Text, nullable=False),
        sa.Column("totp_secret", Key(64)),
        sa.Column("totp_last_step", Number),
        sa.PrimaryKeyConstraint("name", name="pk_staff"),
    )
    op.create_table(
        "staff_keys",
        sa.Column("id", Key(16)),
        sa.Column("secret", Key(128), nullable=False),
        sa.Column("created_at", Time, nullable=False),
        sa.Column("valid_until", Time),
        sa.PrimaryKeyConstraint("id", name="pk_staff_keys"),
    )
    counter = op.create_table(
        "counter",
        sa.Column("id", sa.Integer, autoincrement=False),
        sa.Column("last_seq", Number, nullable=False),
        sa.Column("last_case_id", Number, nullable=False),
        sa.Column("purged_seq", Number, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_counter"),
    )
    op.execute(counter.insert().values(id=1, last_seq=0, last_case_id=0, purged_seq=0))
    op.create_table(
        "changes",
        sa.Column("seq", Number, autoincrement=False),
        sa.Column("kind", Key(32), nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("case_id", Number),
        sa.Column("call_id", Number),
        sa.Column("number", Key(32)),
        sa.Column("actor", Key(64)),
        sa.PrimaryKeyConstraint("seq", name="pk_changes"),
    )
    op.create_table(
        "cases",
        sa.Column("id", Number, autoincrement=False),
        sa.Column("account", Key(64), nullable=False),
        sa.Column("seq_no", Key(100), nullable=False),
        sa.Column("update_no", sa.Integer),
        sa.Column("test", sa.Boolean, nullable=False),
        sa.Column("status", Key(16), nullable=False),
        sa.Column("opened_at", Time, nullable=False),
        sa.Column("updated_at", Time, nullable=False),
        sa.Column("alert_seq", Number, nullable=False),
        sa.Column("acknowledged_seq", Number, nullable=False),
        sa.Column("alerting_since", Time),
        sa.Column("acknowledged_by", Key(64)),
        sa.Column("acknowledged_at", Time),
        sa.Column("closed_by", Key(64)),
        sa.Column("closed_at", Time),
        sa.Column("outcome", sa.Unicode(200)),
        sa.Column("withdrawn", sa.Boolean, nullable=False),
        sa.Column("uid", Key(64)),
        sa.Column("sid", Key(32)),
        sa.Column("vin", Key(32)),
        sa.Column("callback_number", Key(32)),
        sa.Column("vehicle_number", Key(32)),
        sa.Column("lat", sa.Double),
        sa.Column("lon", sa.Double),
        sa.Column("position_trusted", sa.Boolean),
        sa.Column("heading_deg", sa.Integer),
        sa.Column("area", sa.Unicode(1000)),
        sa.Column("vehicle_class", Key(8)),
        sa.Column("propulsion", Key(64)),
        sa.Column("automatic", sa.Boolean),
        sa.Column("occupants", sa.Integer),
        sa.Column("knowledge", Text, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_cases"),
    )
    op.create_index("ix_cases_alerting_since", "cases", ["alerting_since"])
    op.create_index("ix_cases_callback_number", "cases", ["callback_number", "id"])
    op.create_index("ix_cases_opened_at", "cases", ["opened_at"])
    op.create_index("ix_cases_seq_no", "cases", ["seq_no", "id"])
    op.create_index("ix_cases_sid", "cases", ["sid", "id"])
    op.create_index("ix_cases_status", "cases", ["status", "id"])
    op.create_index("ix_cases_uid", "cases", ["uid", "id"])
    op.create_index("ix_cases_updated_at", "cases", ["updated_at"])
    op.create_index("ix_cases_vehicle_number", "cases", ["vehicle_number", "id"])
    op.create_index("ix_cases_vin", "cases", ["vin", "id"])
    op.create_table(
        "events",
        sa.Column("seq", Number, autoincrement=False),
        sa.Column("case_id", Number, nullable=False),
        sa.Column("receipt_id", Key(32), nullable=False),
        sa.Column("received_at", Time, nullable=False),
        sa.Column("identifier", Key(100), nullable=False),
        sa.Column("update_no", sa.Integer),
        sa.Column("msg_type", Key(16)),
        sa.Column("sender", sa.Unicode(200)),
        sa.Column("sent", Time),
        sa.Column("lat", sa.Double),
        sa.Column("lon", sa.Double),
        sa.Column("content", Text, nullable=False),
        sa.Column("changed", Text, nullable=False),
        sa.PrimaryKeyConstraint("seq", name="pk_events"),
    )
    op.create_index("ix_events_case_id", "events", ["case_id", "seq"])
    op.create_table(
        "journal",
        sa.Column("id", Key(32)),
        sa.Column("received_at", Time, nullable=False),
        sa.Column("operation", Key(32), nullable=False),
        sa.Column("outcome", Key(16), nullable=False),
        sa.Column("source", Key(64), nullable=False),
        sa.Column("account", Key(64)),
        sa.Column("reason", sa.Unicode(1000)),
        sa.Column("identifier", Key(100)),
        sa.Column("case_id", Number),
        sa.Column("findings", Text, nullable=False),
        sa.Column("content_type", sa.Unicode(200), nullable=False),
        sa.Column("body", Bytes),
        sa.PrimaryKeyConstraint("id", name="pk_journal"),
    )
    op.create_index("ix_journal_account", "journal", ["account", "id"])
    op.create_index("ix_journal_identifier", "journal", ["identifier", "id"])
    op.create_table(
        "audit",
        sa.Column("id", Number, sa.Identity()),
        sa.Column("at", Time, nullable=False),
        sa.Column("actor", Key(64), nullable=False),
        sa.Column("source", Key(64), nullable=False),
        sa.Column("action", Key(32), nullable=False),
        sa.Column("subject", Key(100), nullable=False),
        sa.Column("detail", sa.Unicode(2000), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_audit"),
    )
    op.create_index("ix_audit_actor", "audit", ["actor", "id"])
    op.create_index("ix_audit_subject", "audit", ["subject", "id"])
