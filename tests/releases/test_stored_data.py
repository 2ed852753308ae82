"""What each release stored opens, whole, with today's code."""

import sqlite3
from contextlib import closing
from uuid import uuid4

import psycopg
import pyotp
import pytest

from ecall_gateway.services.location import links
from ecall_gateway.store import schema
from ecall_gateway.store.db.database import Database
from ecall_gateway.store.local.spool import Spool
from tests.releases import corrections, story
from tests.releases.answers import STATES, UNSTORED, answers, differences
from tests.releases.release import RELEASES
from tests.support.mlp import emerep
from tests.support.postgresql import PostgreSQL
from tests.support.processes import free_port
from tests.support.site import PASSWORD


@pytest.fixture(params=RELEASES, ids=lambda release: release.version)
def release(request, environment, monkeypatch):
    monkeypatch.delenv("ECALL_DATABASE_URL", raising=False)
    # The answers were pinned before this job took the spool's AML report into the feed, which a slow run would see.
    monkeypatch.setattr("ecall_gateway.services.location.handsets._IDLE_SECONDS", 3600)
    with request.param.soon_afterwards():
        yield request.param


@pytest.fixture(scope="module")
def cluster():
    with closing(PostgreSQL()) as running:
        yield running


def stored_rows(path):
    """Each table's columns and rows, without touching the file."""
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as file:
        names = file.execute(
            "SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'alembic_version'"
        )
        cursors = {name: file.execute(f"SELECT * FROM {name}") for [name] in names.fetchall()}
        return {
            name: ([each[0] for each in rows.description], rows.fetchall()) for name, rows in cursors.items()
        }


def on_postgresql(cluster, release):
    """The release's rows in the release's schema."""
    name = f"test_{uuid4().hex}"
    cluster.execute(f"CREATE DATABASE {name}")
    url = cluster.url_for("postgres", name)
    with closing(Database(url)) as database:
        schema.upgrade(database, release.facts["schema"])
    with psycopg.connect(url) as connection:
        for table, (columns, rows) in stored_rows(release.folder / "data/gateway.sqlite3").items():
            connection.execute(f"DELETE FROM {table}")
            with connection.cursor().copy(f"COPY {table} ({', '.join(columns)}) FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        identities = (
            "SELECT table_name, column_name FROM information_schema.columns WHERE is_identity = 'YES'"
        )
        for table, column in connection.execute(identities).fetchall():
            connection.execute(
                f"SELECT setval(pg_get_serial_sequence('{table}', '{column}'), max({column})) FROM {table}"
            )
    return url


@pytest.fixture(params=["sqlite", "postgresql"])
def upgrade(request, release, cli, tmp_path, monkeypatch):
    """Puts the release's data in place, and takes the operator's step to today's schema."""

    def run(*, without=()):
        if request.param == "sqlite" or "gateway.sqlite3" in without:
            release.restore(tmp_path / "data", without=without)
        else:
            release.restore(tmp_path / "data", without=[*without, "gateway.sqlite3"])
            monkeypatch.setenv(
                "ECALL_DATABASE_URL", on_postgresql(request.getfixturevalue("cluster"), release)
            )
            cli("db", "upgrade")

    return run


@pytest.mark.parametrize("state", STATES)
def test_stored_data_gives_the_answers_that_the_release_gave(release, upgrade, make_site, state):
    if not (release.folder / f"{state}.json").exists():
        pytest.skip(f"Release {release.version} kept nothing of this kind.")
    today = STATES[state](release, upgrade, make_site)
    found = dict(differences(release.read(state), today))
    assert corrections.unexplained(release.version, state, found) == {}


def test_a_call_that_the_release_set_aside_is_stored(release, upgrade, make_site, tmp_path):
    upgrade(without=["deeds", "lifeline"])
    # The last call is chosen, so that the order of the rest holds.
    spool = Spool(tmp_path / "data/spool")
    spool.set_aside(spool.waiting(1000)[-1])
    found = dict(differences(release.read("answers-drained"), answers(make_site().drained(), release)))
    assert corrections.unexplained(release.version, "answers-drained", found) == {}


def test_no_stored_value_is_lost_or_changed(release, cli, tmp_path):
    release.restore(tmp_path / "data")
    cli("db", "upgrade")
    with closing(sqlite3.connect(tmp_path / "data/gateway.sqlite3")) as upgraded:
        for table, (columns, rows) in stored_rows(release.folder / "data/gateway.sqlite3").items():
            assert rows, f"the story stores nothing in {table}"
            assert set(rows) <= set(upgraded.execute(f"SELECT {', '.join(columns)} FROM {table}")), table


def test_credentials_keep_their_meaning(release, upgrade, make_site):
    upgrade(without=UNSTORED)
    site = make_site()
    assert site.send(story.crash(20), release.facts["tpsp_token"]).accepted
    assert site.get_acces("opel", story.NEW_PASSWORD) and site.get_acces("opel", PASSWORD)
    assert (site.get_acces("retired"), site.get_acces("remote")) == ("", "")
    code = pyotp.TOTP(release.facts["totp_secret"]).now()
    logins = [site.log_in("desk1"), site.log_in("root"), site.log_in("root", code=code)]
    assert [login.status_code for login in logins] == [200, 401, 200]
    assert links.link_of(site.gateway, "orange").client_password == story.LINK_PASSWORD


def test_stored_cases_go_on(release, upgrade, make_site):
    upgrade(without=UNSTORED)
    site = make_site()
    before = site.api("/cases").json()
    events = [story.example("update"), story.crash(3, 2, VEH_PASS_NUM="5", area=""), story.crash(20)]
    assert [site.send(each).headers["X-ECall-Outcome"] for each in events] == [
        "duplicate",
        "stored",
        "stored",
    ]
    assert site.changes(before["head"]) == [("case.updated", 3), ("case.opened", len(before["items"]) + 1)]
    case = site.case(3)
    assert (case["occupants"], case["area"], case["alerting"]) == (5, "Timișoara, Calea Lugojului", True)
    assert not site.api("/cases/3/close", {"seq": case["alert_seq"], "outcome": "dispatched"}).json()[
        "alerting"
    ]
    site.enter()
    sheets = [site.page(f"/console/cases/{each['id']}").text_content() for each in before["items"][::-1]]
    assert "<b>=2 răniți</b> 🚑" in sheets[0]


def test_an_edge_serves_from_its_account_copy_while_the_database_is_down(release, make_site, tmp_path):
    release.restore(tmp_path / "data", without=["gateway.sqlite3", "spool"])
    edge = make_site(role="edge", database_url=f"postgresql://nobody@127.0.0.1:{free_port()}/absent")
    tokens = [release.facts["tpsp_token"], edge.get_acces("opel", story.NEW_PASSWORD), edge.get_acces("opel")]
    assert [edge.send(story.crash(20), token).headers["X-ECall-Outcome"] for token in tokens] == [
        "queued"
    ] * 3
    assert "X-ECall-Mode" in edge.send(story.crash(21), edge.get_acces("newcomer")).headers
    assert (edge.get_acces("retired"), edge.get_acces("remote"), edge.get_acces("opel", "a guess")) == (
        "",
    ) * 3
    assert (edge.push(emerep()).status_code, edge.push(emerep(), auth=None).status_code) == (200, 401)
    edge.address = "198.51.100.7"
    assert edge.push(emerep(), auth=None).status_code == 200


def test_the_pinned_spool_has_every_kind_of_call(release):
    spool = Spool(release.folder / "data/spool")
    kinds = {(call.operation, call.outcome.value) for call in map(spool.read, spool.waiting(1000))}
    with_a_message = ("SendData", "emerep", "eme_lia", "SendEtsiMessage", "InsertModify", "DeleteRekord")
    assert kinds >= {
        *((operation, "stored") for operation in with_a_message),
        ("SendData", "refused"), ("SendData", "denied"), ("GetAcces", "granted"), ("GetAcces", "denied"),
        ("unreadable", "denied"), ("summary", "throttled"),
    }  # fmt: skip


@pytest.mark.parametrize(
    ("today", "count"),
    [
        ({"a": [{"b": 1, "new": 2}], "new": 3}, 0),
        ({"a": [{"b": 2}]}, 1),
        ({"a": [{"b": True}]}, 1),
        ({"a": [{}]}, 1),
        ({"a": []}, 1),
        ({"a": [{"b": 1}, {"b": 1}]}, 1),
        ({"a": None}, 1),
    ],
)
def test_the_comparison_allows_new_fields_and_nothing_else(today, count):
    assert len(list(differences({"a": [{"b": 1}]}, today))) == count


def test_a_correction_excuses_only_its_own_place_and_must_be_needed():
    listed = [corrections.Correction("It was wrong.", ("1",), ("stored",), r"/a/\d")]
    found = {"/a/0": "differs", "/b": "differs"}
    assert list(corrections.unexplained("1", "stored", found, listed)) == ["/b"]
    assert list(corrections.unexplained("2", "stored", found, listed)) == ["/a/0", "/b"]
    assert list(corrections.unexplained("1", "stored", {}, listed)) == [r"/a/\d"]
