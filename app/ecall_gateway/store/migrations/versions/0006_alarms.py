"""What alarms look for: refused messages, and real events from a provider in onboarding."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("cases", sa.Column("held_back", sa.Boolean))
    op.create_index("ix_journal_outcome", "journal", ["outcome", "id"])
