"""Through pyodbc and Microsoft's ODBC driver, against a scripted server."""

import time
from contextlib import closing
from itertools import count
from urllib.parse import quote

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Role
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.services.filing import FilingGateway
from ecall_gateway.services.identity import accounts, change_log
from ecall_gateway.settings import Settings
from ecall_gateway.store.db import engines
from ecall_gateway.store.db.database import Database
from ecall_gateway.store.log import feed, journal
from tests.support.databases import sqlite_only
from tests.support.messages import AMMONIA, cap, msd, tsd
from tests.support.processes import eventually
from tests.support.site import TESTER
from tests.support.sql_server import DROP_AFTER, DROP_BEFORE, HANG, SILENCE, UNDO_QUIETLY, driver

pytestmark = sqlite_only

TABLES = ("cases", "events", "changes", "journal")


@pytest.fixture
def gateway(sql_server):
    """With no threads, so that every round trip is the test's own."""
    with closing(FilingGateway(Settings(database_timeout_seconds=3))) as made:
        made.recorder._reachable = lambda: True
        made.recorder._probe()
        yield made


def entries(gateway, *messages):
    read = gateway.handlers["SendData"].read
    return [
        read(Receipt("SendData", Outcome.STORED, "local", "opel", body=each.encode())) for each in messages
    ]


def trips_of(sql_server, work):
    start = len(sql_server.trips)
    assert work()
    return [trip.request for trip in sql_server.trips[start:]]


def counts(sql_server):
    return [sql_server.rows(f"SELECT count(*) FROM {table}")[0][0] for table in TABLES]


def test_an_event_or_a_batch_takes_few_round_trips_and_is_always_declared_alike(sql_server, gateway):
    def trips(*messages, replay=False):
        return trips_of(
            sql_server, lambda: gateway.recorder._attempt(entries(gateway, *messages), replay=replay)
        )

    first = trips(cap("1-1"))
    blank = dict.fromkeys(
        ("VIN", "VEH_PASS_NUM", "VEH_DIRECTION", "VEH_TRUST_POS", "circle", "area", "sent"), ""
    )
    with_a_field = trips(cap("4444-1", OPT_DATA="x"))
    for one, other in (
        (first, cap("22-1", **blank)),
        (with_a_field, cap("333-1", area="ș😀" * 9000, msd=msd(), OPT_DATA="x" * 100_000)),
    ):
        assert [(each.sql, each.declarations) for each in trips(other)] == [
            (e.sql, e.declarations) for e in one
        ]
    hurt = tsd("".join(f"<injured{n}>{n}</injured{n}>" for n in range(40)))
    eventful = cap("1-2", VEH_PASS_NUM="7", ADDITIONAL_DATA=AMMONIA, tsd=hurt)
    assert len(first) == len(trips(eventful)) == len(trips(cap("free", references="1-1"))) == 4
    assert len(trips(*(cap(f"{n}-1") for n in range(100, 130)))) == 4

    # The most there can be: from the spool, while a call waits for its data.
    with gateway.database.engine.connect() as connection:
        now = clock.now().replace(tzinfo=None)
        connection.exec_driver_sql("INSERT INTO calls (id, at, taken_by) VALUES (1, ?, 'desk1')", (now,))
    updates = (cap(f"{n}-2", references=f"{n}-1", TPS_ECALL_SID=f"DEM0{n}") for n in range(100, 130))
    assert len(trips(*updates, replay=True)) == 6
    assert not [trip for trip in sql_server.trips if "describe" in trip.request.kind]
    assert counts(sql_server) == [34, 66, 66, 66]


@pytest.mark.parametrize("fault", [1205, 1222, 1105, 3906, DROP_BEFORE, DROP_AFTER, UNDO_QUIETLY, HANG])
def test_after_a_failure_at_any_round_trip_an_event_is_whole_or_still_in_the_spool(
    sql_server, gateway, fault
):
    recorder = gateway.recorder
    for failing in count():
        [(receipt, _)] = entries(gateway, cap(f"{failing}-1", VIN=""))
        gateway.spool.add(receipt)
        recorder._probe()
        trips, hit = count(), []

        def at_that_trip(_trip, trips=trips, failing=failing, hit=hit):
            if next(trips) == failing:
                hit.append(failing)
                return fault

        sql_server.fault = at_that_trip
        recorder._drain()
        sql_server.fault = lambda _trip: None
        whole = counts(sql_server) == [failing + 1] * 4
        assert whole or (counts(sql_server) == [failing] * 4 and gateway.spool.ids() == [receipt.id]), failing
        gateway.spool.retry_stuck()
        recorder._drain()
        assert (counts(sql_server), gateway.spool.ids()) == ([failing + 1] * 4, [])
        if not hit:
            break
    assert failing == 5


def test_nothing_is_committed_after_the_server_has_undone_the_transaction(sql_server, gateway):
    def work(connection):
        journal.add(connection, [Receipt("GetAcces", Outcome.GRANTED, "first")])
        sql_server.fault = lambda _trip: UNDO_QUIETLY
        feed.bounds(connection)
        sql_server.fault = lambda _trip: None
        journal.add(connection, [Receipt("GetAcces", Outcome.GRANTED, "second")])

    with pytest.raises(Unavailable, match="undone the transaction"):
        gateway.database.write(work)
    assert counts(sql_server) == [0] * 4


@pytest.mark.parametrize("number", [976, 3906])
def test_a_demoted_replicas_connections_are_dropped(sql_server, make_site, number):
    site = make_site()
    assert site.bearer and site.send(cap("1-1")).accepted
    demoted = max(trip.connection for trip in sql_server.trips)
    refuses = {976: lambda sql: True, 3906: lambda sql: "UPDATE" in sql or "INSERT" in sql}[number]
    sql_server.fault = lambda trip: (
        number if trip.connection <= demoted and refuses(trip.request.sql) else None
    )
    site.send_all(cap("2-1"))
    assert site.drained().send(cap("3-1")).headers["X-ECall-Outcome"] == "stored"
    eventually(lambda: site.api("/cases/3/close", {"seq": 3, "outcome": "other"}).ok)


def test_a_silent_server_is_given_up_in_the_time_that_is_set(sql_server):
    with closing(Database(sql_server.url, timeout=4, ping=False)) as database:
        database.write(feed.bounds)
        sql_server.fault = lambda trip: SILENCE if "counter" in trip.request.sql else None
        began = time.monotonic()
        with pytest.raises(Unavailable):
            database.write(feed.bounds)
        # The driver's own timers would make it three times as long.
        assert time.monotonic() - began < 2 * 4


def test_a_read_that_loses_a_deadlock_is_tried_again(sql_server, gateway):
    faults = iter([1205, 1205])
    sql_server.fault = lambda trip: next(faults, None) if "counter" in trip.request.sql else None
    assert gateway.feed.head() == 0 and not list(faults)


def test_a_dispatchers_work_through_the_driver(sql_server, make_site):
    site = make_site(language="en")
    site.send_all(cap(area="Timișoara 🚑", msd=msd()), cap("1-2", area="", VEH_PASS_NUM="5"))
    assert site.api("/calls", {"caller": "0721000001"}).json()["cases"][0]["occupants"] == 5
    assert site.api("/cases/1/notes", {"text": "ș" * 4000}).ok
    assert "Timișoara 🚑" in site.enter().page("/console/cases/1").text_content()
    assert site.api("/cases/1/close", {"seq": 2, "outcome": "other"}).json()["status"] == "closed"
    assert {trip.request.kind for trip in sql_server.trips} <= {
        "batch", "sp_prepexec", "sp_execute", "[sys].sp_datatype_info_100",
    }  # fmt: skip


def test_an_odbc_string_gets_the_defaults_too(sql_server):
    text = (
        f"Driver={driver()};Server=127.0.0.1,{sql_server.port};UID=sa;PWD={{a;LongAsMax=}}}}b}};Encrypt=no;"
    )
    url = f"mssql+pyodbc:///?odbc_connect={quote(text)}"
    assert engines.parse_url(url).query["odbc_connect"] == text + "LongAsMax=Yes;MultiSubnetFailover=Yes"
    with closing(Database(url)) as database:
        assert database.write(feed.bounds) == (0, 0)
    chosen = engines.parse_url("mssql+pyodbc:///?odbc_connect=DSN%3Dx%3Bmultisubnetfailover%3DNo")
    assert chosen.query["odbc_connect"] == "DSN=x;multisubnetfailover=No;LongAsMax=Yes"


def test_doctor_notices_delayed_durability_and_missing_rights(sql_server, cli):
    assert "warning" not in cli("doctor").stdout
    sql_server.facts["delayed_durability"] = "FORCED"
    sql_server.fault = lambda trip: 229 if "INSERT INTO audit" in trip.request.sql else None
    said = cli("doctor", status=1).stdout
    assert "DELAYED_DURABILITY is FORCED" in said and "The login lacks INSERT on audit. " in said


def test_a_new_password_is_shown_though_the_commits_answer_was_lost(sql_server, gateway):
    accounts.create(gateway, TESTER, "opel", Role.TPSP)
    lost = []

    def once(trip):
        if "COMMIT" in trip.request.sql and "INTO audit" in sql_server.trips[-2].request.sql and not lost:
            lost.append(trip)
            return DROP_AFTER

    sql_server.fault = once
    password = accounts.rotate(gateway, TESTER, "opel")
    assert lost and password and accounts.get(gateway, "opel").password_version == 2
    assert "account.rotated" in change_log.path_of(gateway).read_text()
