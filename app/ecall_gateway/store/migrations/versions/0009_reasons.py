"""The journal keeps each reason's template and arguments."""

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.types import Text

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("journal", sa.Column("reason_parts", Text))
