"""Set-up that a thousand tests would each pay for again. Importing this applies it.

A server that a test starts with its own `command` takes none of these, and nor does a benchmark.
"""

import gc
import tempfile
from contextlib import closing
from functools import cache, cached_property
from pathlib import Path
from typing import ClassVar

import sqlalchemy as sa
from argon2 import PasswordHasher
from flask import Flask
from jinja2 import BytecodeCache
from werkzeug.routing import Map

from ecall_gateway.domain import clock
from ecall_gateway.formats.msd import asn1
from ecall_gateway.runtime.auth import passwords
from ecall_gateway.services.map.gazetteer import gazetteer
from ecall_gateway.settings import Settings
from ecall_gateway.store import schema
from ecall_gateway.store.db import engines
from ecall_gateway.store.db.database import Database
from ecall_gateway.store.local.case_copy import CaseCopy

REAL_HASHER = passwords._hasher
passwords._hasher = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)


class _SharedRoutes:
    """Stands in for Werkzeug's `Map`. Applications with the same routes share one, compiled once."""

    compiled: ClassVar = {}

    def __init__(self, **options):
        self._options, self._rules = options, []

    def add(self, rule):
        assert "_map" not in vars(self), "a route was added after the routes were used"
        self._rules.append(rule)

    @cached_property
    def _map(self):
        key = tuple((rule.rule, rule.endpoint, *sorted(rule.methods)) for rule in self._rules)
        if key not in self.compiled:
            self.compiled[key] = Map(self._rules, **self._options)
        return self.compiled[key]

    def __getattr__(self, name):
        return getattr(self._map, name)


class _SharedTemplates(BytecodeCache):
    def __init__(self):
        self.code = {}

    def load_bytecode(self, bucket):
        bucket.code = self.code.get((bucket.key, bucket.checksum))

    def dump_bytecode(self, bucket):
        self.code[bucket.key, bucket.checksum] = bucket.code


Flask.url_map_class = _SharedRoutes
Flask.jinja_options = {"bytecode_cache": _SharedTemplates()}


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
    # The collector then passes over everything that is loaded so far, and comes less often.
    gc.freeze()
    gc.set_threshold(20_000)


@cache
def _blank_files():
    """The migrated database, and a console node's copy of it."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with closing(Database(Settings(data_dir=folder, database_url=None).database)) as database:
            schema.upgrade(database)
            with closing(CaseCopy(folder)) as copy:
                copy.follow(database, clock.now())
                copy.upgrade()
        return {file.name: file.read_bytes() for file in folder.glob("*.sqlite3")}


def copy_schema(settings):
    """In place of making the tables, where an installation's SQLite file does not exist yet."""
    if not settings.database_url and not settings.data_dir.exists() and settings.data_dir.parent.is_dir():
        settings.data_dir.mkdir(mode=0o700)
        for name, content in _blank_files().items():
            if settings.serves_staff or name == "gateway.sqlite3":
                (settings.data_dir / name).touch(0o600)
                (settings.data_dir / name).write_bytes(content)
