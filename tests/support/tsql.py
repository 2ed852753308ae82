"""Every statement that this process issues, compiled for SQL Server and given to Microsoft's parser."""

import re
import subprocess
import sys
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.dialects.mssql import pyodbc

# What the parser lets through and the server would not.
_FOREIGN = re.compile(
    r"= (true|false)\b|\bFOR UPDATE\b|\|\||\bILIKE\b|\bN?TEXT\b(?=[ ,]+(NOT )?NULL)", re.IGNORECASE
)

DIALECT = pyodbc.dialect(paramstyle="qmark")
DIALECT.server_version_info = (15,)
DIALECT._setup_version_attributes()

_issued = {}


def remember(connection, _cursor, statement, _parameters, context, _many):
    clause = getattr(context, "invoked_statement", None)
    if statement in _issued or not isinstance(clause, sa.Select | sa.Insert | sa.Update | sa.Delete):
        return
    # Other engines get another form of these, which is checked when it runs on SQLite.
    if connection.dialect.name == "postgresql" and re.search(r"= ANY \(|unnest\(ARRAY", statement):
        return
    # Reflection reads each engine's own catalogue, in that engine's own words.
    if not re.search(r"pg_catalog|information_schema|\bsys\.", statement, re.IGNORECASE):
        _issued[statement] = clause, context.compiled.column_keys, context.compiled_parameters[0]


def compiled():
    for clause, keys, parameters in list(_issued.values()):
        query = clause.compile(dialect=DIALECT, column_keys=keys)
        # An expanding parameter arrives here already expanded; any two values give the same syntax.
        values = {
            name: ["a", "b"] if bind.expanding else parameters.get(name)
            for bind, name in query.bind_names.items()
            if bind.required
        }
        yield query.construct_expanded_state(values).statement.replace("?", "@p")


def complaint(script):
    """None if it parses."""
    if foreign := _FOREIGN.search(script):
        return f"not T-SQL: {foreign[0]}"
    command = [Path(sys.executable).with_name("maxdop"), "--parser-version", "2019"]
    result = subprocess.run(command, input=script, capture_output=True, text=True)
    return result.stderr if result.returncode == 1 or "error" in result.stderr.lower() else None
