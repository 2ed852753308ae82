"""An action keeps the id that its sender gave it, and a case has its words for searching."""

import sqlalchemy as sa
from alembic import op

from ecall_gateway.store.types import Key, Time

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("actions", sa.Column("action_id", Key(64)))
    op.add_column("case_places", sa.Column("opened_at", Time))
    op.add_column("case_places", sa.Column("county_key", Key(200)))
    op.add_column("case_places", sa.Column("plate", Key(32)))
    op.add_column("case_places", sa.Column("words", sa.Unicode(4000)))
    op.create_index("ix_case_places_county_key", "case_places", ["county_key", "opened_at", "case_id"])
    op.create_index("ix_case_places_plate", "case_places", ["plate", "case_id"])
