"""Changing a view in a migration. Released migrations call this, so what it does must never change."""

import sqlalchemy as sa
from alembic import op


def extend_view(name: str, query: str) -> None:
    """The query gives the view's columns as they were, and then the new ones.

    A server alters it in place, since dropping it would take its readers' rights with it.
    """
    dialect = op.get_context().dialect.name
    if dialect == "sqlite" or _is_babelfish():
        op.execute(f"DROP VIEW {name}")
        op.execute(f"CREATE VIEW {name} AS {query}")
        for role in ("ecall_reader", "ecall_dispatch") if dialect == "mssql" else ():
            if op.get_bind().scalar(sa.text(f"SELECT DATABASE_PRINCIPAL_ID('{role}')")):
                op.execute(f"GRANT SELECT ON {name} TO {role}")
    else:
        op.execute(f"{'ALTER' if dialect == 'mssql' else 'CREATE OR REPLACE'} VIEW {name} AS {query}")


def _is_babelfish() -> bool:
    """Babelfish 4 speaks T-SQL, but cannot alter a view. A script is always written for SQL Server."""
    context = op.get_context()
    asking = sa.text("SELECT CAST(SERVERPROPERTY('Babelfish') AS INT)")
    return context.dialect.name == "mssql" and not context.as_sql and bool(op.get_bind().scalar(asking))
