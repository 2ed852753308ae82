"""Changing a view in a migration. Released migrations call this, so what it does must never change."""

from alembic import op


def extend_view(name: str, query: str) -> None:
    """The query gives the view's columns as they were, and then the new ones.

    A server alters it in place, since dropping it would take its readers' rights with it.
    """
    dialect = op.get_context().dialect.name
    if dialect == "sqlite":
        op.execute(f"DROP VIEW {name}")
    verb = {"mssql": "ALTER", "postgresql": "CREATE OR REPLACE", "sqlite": "CREATE"}[dialect]
    op.execute(f"{verb} VIEW {name} AS {query}")
