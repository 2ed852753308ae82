"""Changing a view in a migration. Released migrations call this, so what it does must never change."""

from alembic import op

# Babelfish 4 speaks T-SQL but cannot alter a view, so there the reader's role gets its right again.
# It has no semicolon, because psql, given the script by mistake, would take a lone END for a commit.
_IN_T_SQL = """\
IF SERVERPROPERTY('Babelfish') IS NULL
    EXEC(N'ALTER VIEW {name} AS {query}')
ELSE BEGIN
    DROP VIEW {name}
    EXEC(N'CREATE VIEW {name} AS {query}')
    IF DATABASE_PRINCIPAL_ID('ecall_reader') IS NOT NULL GRANT SELECT ON {name} TO ecall_reader
END"""


def extend_view(name: str, query: str) -> None:
    """The query gives the view's columns as they were, and then the new ones.

    A server alters it in place, since dropping it would take its readers' rights with it.
    """
    dialect = op.get_context().dialect.name
    if dialect == "mssql":
        op.execute(_IN_T_SQL.format(name=name, query=query.replace("'", "''")))
        return
    if dialect == "sqlite":
        op.execute(f"DROP VIEW {name}")
    op.execute(f"CREATE {'OR REPLACE ' * (dialect == 'postgresql')}VIEW {name} AS {query}")
