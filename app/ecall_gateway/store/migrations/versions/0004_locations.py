"""Caller location."""

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.types import Key, Number, Text, Time

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "locations",
        sa.Column("id", Number, autoincrement=False),
        sa.Column("number", Key(32), nullable=False),
        sa.Column("account", Key(64), nullable=False),
        sa.Column("source", Key(16), nullable=False),
        sa.Column("received_at", Time, nullable=False),
        sa.Column("fingerprint", Key(32), nullable=False),
        sa.Column("content", Text, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_locations"),
    )
    op.create_index("ix_locations_number", "locations", ["number", "received_at"])
    op.create_table(
        "pulls",
        sa.Column("id", Number, sa.Identity()),
        sa.Column("number", Key(32), nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("asked", sa.Boolean, nullable=False),
        sa.Column("case_seq", Number),
        sa.PrimaryKeyConstraint("id", name="pk_pulls"),
    )
    op.create_index("ix_pulls_case_seq", "pulls", ["case_seq"])
    op.create_index("ix_pulls_number", "pulls", ["number", "at"])
    op.create_table(
        "carrier_links",
        sa.Column("account", Key(64)),
        sa.Column("link", Text, nullable=False),
        sa.PrimaryKeyConstraint("account", name="pk_carrier_links"),
    )
