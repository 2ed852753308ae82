"""What dispatchers do: their actions on cases, and voice calls."""

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.types import Key, Number, Time

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "actions",
        sa.Column("seq", Number, autoincrement=False),
        sa.Column("case_id", Number, nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("actor", Key(64), nullable=False),
        sa.Column("kind", Key(32), nullable=False),
        sa.Column("text", sa.Unicode(4000), nullable=False),
        sa.PrimaryKeyConstraint("seq", name="pk_actions"),
    )
    op.create_index("ix_actions_case_id", "actions", ["case_id", "seq"])
    op.create_table(
        "calls",
        sa.Column("id", Number, autoincrement=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("caller", Key(32)),
        sa.Column("sid", Key(32)),
        sa.Column("routing_number", Key(64)),
        sa.Column("taken_by", Key(64), nullable=False),
        sa.Column("case_id", Number),
        sa.Column("linked_by", Key(64)),
        sa.Column("linked_at", Time),
        sa.PrimaryKeyConstraint("id", name="pk_calls"),
    )
    op.create_index("ix_calls_at", "calls", ["at"])
    op.create_index("ix_calls_caller", "calls", ["caller", "id"])
