"""One kept action that cannot be stored stops no other, and an alarm names it."""

import pytest
import sqlalchemy as sa

from ecall_gateway.store import tables
from tests.support.messages import cap
from tests.support.outage import copied
from tests.support.processes import eventually


@pytest.fixture
def constraint():
    """It stands for a DBA's CHECK constraint: the database refuses rows that hold one of its words."""
    words = {"forbidden"}

    def check(_connection, _cursor, statement, parameters, *_):
        if statement.startswith("INSERT INTO actions") and any(word in repr(parameters) for word in words):
            raise sa.exc.IntegrityError("", None, Exception("23514", "a check constraint is violated"))

    sa.event.listen(sa.Engine, "before_cursor_execute", check)
    yield words
    sa.event.remove(sa.Engine, "before_cursor_execute", check)


def stored_texts(site):
    return [row.text for row in site.rows(tables.actions)]


def codes(site):
    return [each["code"] for each in site.alarms()]


def test_a_refused_note_holds_up_no_later_action(constraint, outage, site, caplog):
    site.send_all(cap())
    seq = copied(site).case()["alert_seq"]
    outage.on = True
    for path, body in (
        ("notes", {"text": "forbidden"}),
        ("notes", {"text": "later"}),
        ("acknowledge", {"seq": seq}),
    ):
        assert site.api(f"/cases/1/{path}", body).ok
    outage.on = False

    eventually(lambda: site.gateway.database.is_reachable() and len(stored_texts(site)) == 2)
    assert stored_texts(site)[0] == "later" and site.rows(tables.cases)[0].acknowledged_by == "desk1"
    text = site.alarm("action_refused")["text"]
    assert "desk1" in text and "case 1" in text and "forbidden" in text
    assert "check constraint" in caplog.text and "forbidden" not in caplog.text
    steps = site.enter().page("/console/cases/1").get_element_by_id("timeline")
    assert ["forbidden" in step.text_content() for step in steps if step.find_class("queued")] == [True]


def test_it_is_stored_once_the_database_takes_it(constraint, site):
    site.send_all(cap())
    assert site.api("/cases/1/notes", {"text": "forbidden"}).ok
    site.alarm("action_refused")
    constraint.clear()
    eventually(lambda: "action_refused" not in codes(site))
    assert stored_texts(site) == ["forbidden"]


def test_clearing_gives_up_only_the_action_that_was_named_and_audits_its_words(constraint, site):
    site.send_all(cap())
    for text in ("forbidden one", "forbidden two"):
        assert site.api("/cases/1/notes", {"text": text}).ok
    first = eventually(lambda: (found := site.alarm("action_refused"))["text"].startswith("2 ") and found)
    assert "forbidden one" in first["text"]
    for _double_click in range(2):
        assert site.api("/alarms/clear", {"key": first["key"], "mark": first["mark"]}).ok
    assert "forbidden two" in site.alarm("action_refused")["text"]
    given_up = [row for row in site.rows(tables.audit) if row.action == "action.given_up"]
    assert [(row.subject, "forbidden one" in row.detail) for row in given_up] == [("1", True)]


def test_an_outage_sets_nothing_aside(outage, site):
    site.send_all(cap())
    assert copied(site).bearer
    outage.only, outage.on = "INSERT INTO", True
    assert site.api("/cases/1/notes", {"text": "kept"}).ok
    assert site.alarm("database_down") and "action_refused" not in codes(site)
    outage.on = False
    eventually(lambda: stored_texts(site) == ["kept"])


def test_a_damaged_file_is_named_and_kept_when_it_is_cleared(site):
    folder = site.gateway.settings.data_dir / "deeds"
    folder.mkdir(exist_ok=True)
    (folder / "0663-torn.call").write_bytes(b"ecall-spool 1 00\n{")
    alarm = site.alarm("action_refused")
    assert "0663-torn" in alarm["text"]
    assert site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]}).ok
    assert "action_refused" not in codes(site)
    assert (folder / "0663-torn.damaged").read_bytes().endswith(b"{")


def test_a_refused_close_says_so(constraint, make_site):
    site = make_site()
    site.send_all(cap())
    constraint.add("case.closed")
    answer = site.api("/cases/1/close", {"seq": 1, "outcome": "other"})
    assert (answer.status_code, "refused" in answer.json()["detail"], site.case()["status"]) == (
        409,
        True,
        "open",
    )


def test_another_console_knows_of_it_and_giving_up_a_damaged_file_is_audited(site, make_site, tmp_path):
    other = make_site(data_dir=tmp_path / "other", database_url=site.gateway.settings.database)
    (folder := site.gateway.settings.data_dir / "deeds").mkdir(exist_ok=True)
    (folder / "0663-torn.call").write_bytes(b"{")
    assert site.gateway.monitor.name in other.alarm("action_refused", mark=None)["text"]
    alarm = site.alarm("action_refused")
    assert site.api("/alarms/clear", {"key": alarm["key"], "mark": alarm["mark"]}).ok
    assert [row.actor for row in site.rows(tables.audit) if row.action == "alarm.cleared"] == ["desk1"]


def test_a_console_that_cannot_read_the_database_is_not_ready(outage, site):
    outage.only, outage.on = "max(actions.seq)", True
    site.alarm("database_down")
    assert site.request("GET", "/readyz").json()["status"] == "degraded"
