"""A copy that is far behind fetches only what has changed, and holds what a new copy would."""

from contextlib import closing
from datetime import timedelta

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.store import tables
from ecall_gateway.store.local import case_copy, copied_rows
from ecall_gateway.store.local.case_copy import CaseCopy
from tests.support.centre import crash

COMPARED = (tables.cases, tables.events, tables.actions, tables.journal, tables.calls, tables.changes)


def rows(connection):
    return [connection.execute(table.select().order_by(*table.primary_key)).all() for table in COMPARED]


@pytest.fixture
def follow(site, tmp_path):
    def run(name):
        (tmp_path / name).mkdir(exist_ok=True)
        with closing(CaseCopy(tmp_path / name)) as copy:
            copy.follow(site.gateway.database, clock.now() - timedelta(hours=1))
            with copy.read() as connection:
                return rows(connection)

    return run


def test_a_copy_has_the_databases_values(site, follow):
    site.send_all(crash(1), crash(1, 2, VEH_PASS_NUM="5"))
    site.api("/cases/1/notes", {"text": "Două răniți"})
    with site.gateway.database.read() as connection:
        _, events, actions, journal, *_ = rows(connection)
    assert follow("new")[1:4] == [events, actions, [row for row in journal if row.case_id]]


def test_a_copy_that_is_far_behind_catches_up(site, follow, monkeypatch):
    monkeypatch.setattr(case_copy, "_PAGE", 3)
    site.send_all(*map(crash, range(1, 6)))
    follow("behind")
    site.send_all(crash(1, 2, VEH_PASS_NUM="5"), crash(6))
    site.api("/cases/2/notes", {"text": "Două răniți"})
    site.api("/cases/3/close", {"seq": 3, "outcome": "other"})
    fetched, add = {}, copied_rows._add_open_cases

    def noting(source, copy, ids):
        fetched[copy.engine.url.database.split("/")[-2]] = set(ids)
        add(source, copy, ids)

    monkeypatch.setattr(copied_rows, "_add_open_cases", noting)
    # A job may write a case's place between the two copies.
    caught_up, anew = ([[row[0] for row in each[0]], *each[1:]] for each in (follow("behind"), follow("new")))
    assert caught_up == anew and caught_up[0] == [1, 2, 4, 5, 6]
    assert fetched["behind"] == {1, 2, 6}
