"""The server database named by ECALL_TEST_DATABASE_URL. The tests delete everything in it."""

import os
from functools import cache

import pytest

from ecall_gateway.store import schema, tables
from ecall_gateway.store.db.database import Database

GIVEN = os.environ.get("ECALL_TEST_DATABASE_URL")
ON_A_SERVER = bool(GIVEN or os.environ.get("ECALL_TEST_POSTGRESQL"))

sqlite_only = pytest.mark.skipif(ON_A_SERVER, reason="about SQLite, and the tests are running on a server")


@cache
def _prepared(url):
    database = Database(url, timeout=60)
    if "test" not in (database.engine.url.database or ""):
        pytest.exit("The tests empty their database, so its name must contain 'test'.")
    schema.upgrade(database)
    return database


def empty(url):
    def work(connection):
        for table in tables.metadata.sorted_tables:
            if table is not tables.counter:
                connection.execute(table.delete())
        connection.execute(
            tables.counter.update().values(last_seq=0, last_case_id=0, purged_seq=0, epoch=None)
        )

    _prepared(url).write(work)
