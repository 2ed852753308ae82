"""Inserts that travel to PostgreSQL in one statement store what separate ones would."""

from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone

import pytest
import sqlalchemy as sa
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.store.db.database import Database, insert, is_refusal, pipelined
from ecall_gateway.store.types import Time
from tests.support.postgresql import PostgreSQL

METADATA = sa.MetaData()
TOGETHER, APART = (
    sa.Table(
        name,
        METADATA,
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("user", sa.Unicode(20)),
        sa.Column("words", sa.UnicodeText),
        sa.Column("at", Time),
        sa.Column("lat", sa.Double),
        sa.Column("test", sa.Boolean),
        sa.Column("body", sa.LargeBinary),
    )
    for name in ("together", "apart")
)
ZONES = st.integers(-720, 720).map(lambda minutes: timezone(timedelta(minutes=minutes)))
LETTERS = st.characters(codec="utf-8", exclude_characters="\0") | st.sampled_from("\\\"'%{}")
VALUES = {
    "user": st.text(LETTERS, max_size=20),
    "words": st.text(LETTERS) | st.sampled_from(['{"a": "\\u0000"}', "null", "[1]", "\\x41", "%s"]),
    "at": st.datetimes(datetime(2, 1, 1), datetime(9998, 1, 1), timezones=ZONES),  # noqa: DTZ001
    "lat": st.floats(allow_nan=False),
    "test": st.booleans(),
    "body": st.binary(),
}
ROW = st.fixed_dictionaries({name: st.none() | values for name, values in VALUES.items()})
NOTHING = dict.fromkeys(VALUES)


@pytest.fixture(scope="module")
def cluster():
    with closing(PostgreSQL()) as running:
        yield running


@pytest.fixture
def database(cluster):
    with closing(Database(cluster.url)) as made:
        made.write(lambda connection: (METADATA.drop_all(connection), METADATA.create_all(connection)))
        yield made


def held(database, table):
    with database.read() as connection:
        return connection.execute(table.select().order_by(table.c.id)).all()


def test_any_values_are_stored_as_by_a_plain_insert(database):
    @settings(max_examples=150)
    @given(st.lists(ROW, min_size=1, max_size=3))
    @example([NOTHING | {"lat": float("-inf"), "at": datetime(2026, 3, 29, 0, 59, 59, 999_999, UTC)}])
    def run(values):
        rows = [{"id": 2**62 + number, **each} for number, each in enumerate(values)]

        def work(connection):
            for table in (TOGETHER, APART):
                connection.execute(table.delete())
            insert(connection, APART, rows)
            with pipelined(connection):
                insert(connection, TOGETHER, rows)

        database.write(work)
        assert held(database, TOGETHER) == held(database, APART) != []

    run()


def test_two_tables_take_one_statement_and_a_query_sees_them(database):
    statements = []
    sa.event.listen(database.engine, "before_cursor_execute", lambda *given: statements.append(given[2]))

    def work(connection):
        with pipelined(connection):
            for table, number in ((TOGETHER, 1), (APART, 1), (APART, 2)):
                insert(connection, table, [{"id": number}])
            return connection.scalars(sa.select(APART.c.id).order_by(APART.c.id)).all()

    assert database.write(work) == [1, 2]
    assert sum("INSERT" in each for each in statements) == 1


@pytest.mark.parametrize(
    "bad", [{"id": 1}, {"id": 2, "user": "x" * 21}, {"id": 2, "words": "\0"}], ids=["twice", "long", "NUL"]
)
def test_a_refused_row_undoes_the_whole_write_and_is_not_sent_again(database, bad):
    def work(connection, *rows):
        insert(connection, APART, [{"id": 1}])
        with pipelined(connection):
            for row in rows:
                insert(connection, TOGETHER, [row])

    with pytest.raises(Unavailable, match=r"duplicate key|too long|Unicode escape") as raised:
        database.write(lambda connection: work(connection, {"id": 1}, bad))
    # A bad row that was taken for an outage would be tried for ever.
    assert is_refusal(raised.value)
    assert held(database, TOGETHER) == held(database, APART) == []
    database.write(lambda connection: work(connection, {"id": 7}))
    assert [row.id for row in held(database, TOGETHER)] == [7]
