"""The subscriber register."""

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.types import Key, Number, Text, Time

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "imports",
        sa.Column("id", Number, autoincrement=False),
        sa.Column("account", Key(64), nullable=False),
        sa.Column("file_name", Key(255), nullable=False),
        sa.Column("kind", Key(16), nullable=False),
        sa.Column("as_of", Time, nullable=False),
        sa.Column("digest", Key(64), nullable=False),
        sa.Column("stamp", Key(64), nullable=False),
        sa.Column("state", Key(16), nullable=False),
        sa.Column("started_at", Time, nullable=False),
        sa.Column("actor", Key(64), nullable=False),
        sa.Column("records", sa.Integer, nullable=False),
        sa.Column("report", Text, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_imports"),
    )
    op.create_index("ix_imports_account", "imports", ["account", "kind", "as_of"])
    op.create_table(
        "subscribers",
        sa.Column("number", Key(32)),
        sa.Column("account", Key(64)),
        sa.Column("operator_code", Key(8)),
        sa.Column("layer", Number, autoincrement=False),
        sa.Column("as_of", Time, nullable=False),
        sa.Column("address", Text),
        sa.PrimaryKeyConstraint("number", "account", "operator_code", "layer", name="pk_subscribers"),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_subscribers_layer", "subscribers", ["layer", "number"])
