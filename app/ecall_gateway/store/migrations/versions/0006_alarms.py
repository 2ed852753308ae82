"""What a desk must be told of: refused messages, real events held back, and callers that cannot be read."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    # The slow step first: a new column keeps readers out of its table until the commit.
    op.create_index("ix_journal_outcome", "journal", ["outcome", "id"])
    op.add_column("cases", sa.Column("held_back", sa.Boolean))
    op.add_column("calls", sa.Column("unreadable_caller", sa.Unicode(200)))
