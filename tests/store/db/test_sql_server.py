"""What can be shown about SQL Server without one."""

import re

import pytest
import sqlalchemy as sa
from sqlalchemy.schema import CreateTable

from ecall_gateway.store import schema, tables
from ecall_gateway.store.db import engines, rights
from tests.support import needs, tsql
from tests.support.databases import sqlite_only
from tests.support.messages import cap

TABLES = tables.metadata.sorted_tables


def test_the_dbas_schema_is_not_stale():
    assert (needs.ROOT / "sql/schema.sql").read_text() == schema.script(), "run `make sql`"
    assert (needs.ROOT / "sql/roles.sql").read_text() == rights.script(), "run `make sql`"


@pytest.mark.parametrize("path", sorted((needs.ROOT / "sql").glob("*.sql")), ids=lambda path: path.name)
def test_microsofts_parser_accepts(path):
    assert tsql.complaint(path.read_text()) is None


@pytest.mark.parametrize("since", schema.revisions()[:-1])
def test_it_accepts_the_upgrade_from(since):
    assert tsql.complaint(schema.script(since=since)) is None


@pytest.mark.parametrize(
    "query",
    [
        sa.select(tables.cases.c.id).where(tables.cases.c.test.is_(True)),
        sa.select(tables.cases.c.id).order_by(tables.cases.c.vin.nulls_last()),
    ],
)
def test_it_rejects_what_sqlalchemy_is_known_to_get_wrong(query):
    assert tsql.complaint(str(query.compile(dialect=tsql.DIALECT)))


@sqlite_only
def test_the_statements_of_intake_are_among_those_checked(site):
    site.send_all(cap())
    assert {"INSERT INTO cases", "INSERT INTO journal", "UPDATE counter SET"} <= {
        " ".join(each.split()[:3]) for each in tsql.compiled()
    }


def test_only_unicode_and_modern_types():
    script = schema.script() + "".join(
        str(CreateTable(table).compile(dialect=tsql.DIALECT)) for table in TABLES
    )
    types = set(
        re.findall(
            r"^(?:[ \t]+|ALTER TABLE \S+ ADD )(?!CASE )\[?\w+\]? ([A-Z][A-Z0-9]+)\b.* NULL",
            script.replace("version_num VARCHAR", ""),
            re.MULTILINE,
        )
    )
    assert types == {"NVARCHAR", "DATETIME2", "BIGINT", "INTEGER", "BIT", "DOUBLE", "VARBINARY"}


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.name)
def test_keys_fit_compare_exactly_and_admit_no_null_if_unique(table):
    assert table.primary_key.columns and not table.foreign_keys, (
        "a foreign key needs a check of its cascade paths"
    )
    for key, limit in [(table.primary_key, 900), *((index, 1700) for index in table.indexes)]:
        texts = [
            column.type.compile(tsql.DIALECT) for column in key.columns if isinstance(column.type, sa.String)
        ]
        assert all(text.endswith("COLLATE Latin1_General_100_BIN2") for text in texts)
        assert sum(2 * (getattr(column.type, "length", 4) or 9999) for column in key.columns) <= limit
        assert not (getattr(key, "unique", False) and any(column.nullable for column in key.columns))


def test_the_drivers_pitfalls_have_defaults_that_a_url_can_override():
    query = engines.parse_url("mssql+pyodbc://user:secret@host/ecall?multisubnetfailover=No").query
    assert dict(query) == {
        "driver": "ODBC Driver 18 for SQL Server",
        "LongAsMax": "Yes",
        "multisubnetfailover": "No",
    }


def test_the_dbas_script_is_one_batch_and_one_transaction():
    for script in (schema.script(), schema.script(since="0002")):
        words = re.findall(
            r"^(GO|BEGIN TRANSACTION|COMMIT TRANSACTION|(?:CREATE|ALTER) VIEW)\b", script, re.MULTILINE
        )
        assert words == ["BEGIN TRANSACTION", "COMMIT TRANSACTION", "GO"]


def test_the_migrations_since_the_first_release_only_add():
    """PostgreSQL itself refuses to replace a view by one that does not begin with the same columns."""
    statements = re.split(
        r";\s*",
        re.sub(r"--.*|SET LOCAL.*|(?s:DO \$\$.*?\$\$;)", "", schema.script("postgresql", since="0005")),
    )
    adding = r"BEGIN|COMMIT|UPDATE alembic_version .*|CREATE (TABLE|INDEX|(OR REPLACE )?VIEW) .*|ALTER TABLE \w+ ADD COLUMN (?!.*NOT NULL).*|"
    assert (
        len(statements) > 4
        and [each for each in statements if not re.fullmatch(adding, each.strip(), re.DOTALL)] == []
    )


def test_the_consoles_rights_include_the_edges():
    assert set(rights.needed_by("edge")) < set(rights.needed_by("console"))


def test_sql_server_alters_a_view_in_place():
    script = schema.script(since="0007")
    assert "EXEC(N'ALTER VIEW v_cases" in script and "DROP" not in script
