"""Set-up that a thousand tests would each pay for again. Importing this applies it.

A server that a test starts with its own `command` takes none of these, and nor does a benchmark.
"""

import gc
import tempfile
from contextlib import closing
from functools import cache

import sqlalchemy as sa
from argon2 import PasswordHasher
from werkzeug.routing import Rule

from ecall_gateway.formats.msd import asn1
from ecall_gateway.runtime.auth import passwords
from ecall_gateway.services.map.gazetteer import gazetteer
from ecall_gateway.settings import Settings
from ecall_gateway.store import engines, schema
from ecall_gateway.store.database import Database

REAL_HASHER = passwords._hasher
passwords._hasher = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)


def _on_first_use(rule, append_unknown, compile_builder=Rule._compile_builder):
    compiled = cache(lambda: compile_builder(rule, append_unknown))
    return lambda *arguments, **values: compiled()(*arguments, **values)


# Werkzeug compiles two URL builders for each route of each application.
Rule._compile_builder = _on_first_use


def _sharing_compiled_sql(*arguments, create=engines._sqlite):
    engine = create(*arguments)
    engine.dialect = _SQLITE
    engine.update_execution_options(compiled_cache=_COMPILED)
    return engine


# SQLAlchemy compiles each statement again for each engine's own dialect.
with sa.create_engine("sqlite://", poolclass=sa.NullPool).connect() as _connection:
    _SQLITE, _COMPILED = _connection.dialect, {}
engines._sqlite = _sharing_compiled_sql


def warm_up():
    asn1.codec()
    gazetteer(Settings.model_construct())
    # The collector then passes over everything that is loaded so far.
    gc.freeze()


@cache
def _migrated():
    with tempfile.TemporaryDirectory() as folder:
        with closing(Database(Settings(data_dir=folder, database_url=None).database)) as database:
            schema.upgrade(database)
        return database.file.read_bytes()


def copy_schema(settings):
    """In place of running the migrations, where an installation's SQLite file does not exist yet."""
    if not settings.database_url and not settings.data_dir.exists() and settings.data_dir.parent.is_dir():
        settings.data_dir.mkdir(mode=0o700)
        (settings.data_dir / "gateway.sqlite3").write_bytes(_migrated())
