"""Places as they were shown, each day's statistics, ended sessions, and each node's version."""

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.types import Key, Number, Text, Time

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "shown_places",
        sa.Column("case_id", Number, nullable=False, autoincrement=False),
        sa.Column("digest", Key(32), nullable=False),
        sa.Column("at", Time, nullable=False),
        sa.Column("content", Text, nullable=False),
        sa.PrimaryKeyConstraint("case_id", "digest", name="pk_shown_places"),
    )
    op.create_table(
        "tallies",
        sa.Column("name", Key(64), nullable=False),
        sa.Column("content", Text, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_tallies"),
    )
    op.create_table(
        "ended_sessions",
        sa.Column("id", Key(32), nullable=False),
        sa.Column("expires_at", Time, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_ended_sessions"),
    )
    op.add_column("nodes", sa.Column("version", Key(32)))
