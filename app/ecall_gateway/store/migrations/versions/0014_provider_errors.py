"""The messages that hold a CAP Error are listed, so that an alarm finds them."""

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.types import Key

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.create_table(
        "provider_errors",
        sa.Column("id", Key(32), nullable=False),
        sa.Column("account", Key(64), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_provider_errors"),
    )
