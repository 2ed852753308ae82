"""A command is the same action as a button. So is a call of the API on someone's behalf."""

import pytest

from ecall_gateway.services.identity import accounts
from ecall_gateway.store import tables
from ecall_gateway.store.dispatch import cases
from tests.support.centre import crash, sid
from tests.support.messages import cap
from tests.support.processes import eventually
from tests.support.site import TESTER
from tests.support.sql_console import column, command, insert, result, view


@pytest.fixture
def site(make_site):
    made = make_site(language="en")
    made.send_all(crash(1))
    return made


def asserted(site):
    return [
        (row.actor, row.action, row.source) for row in site.rows(tables.audit) if "asserted" in row.source
    ]


def test_commands_are_done_in_order_and_audited_as_the_platforms_word(site):
    ids = insert(
        site,
        {"action": "acknowledge", "case_id": 1, "alert_seq": 1, "reference": "<b>STS-77"},
        {"action": "note", "case_id": 1, "text": "Două ambulanțe"},
        {"action": "call", "caller": "0721 000 001", "sid": sid(1).lower(), "case_id": 1},
        {"action": "close", "case_id": 1, "alert_seq": 1, "outcome": "dispatched"},
        {"action": "Reopen", "case_id": 1},
    )
    results = [result(site, each) for each in ids]
    assert [(each["state"], each["case_id"]) for each in results] == [("done", 1)] * 5
    kinds = ["case.acknowledged", "case.noted", "call.linked", "case.closed", "case.reopened"]
    assert column(site, "kind FROM v_actions WHERE actor = 'ana' ORDER BY seq") == kinds
    assert column(site, "id, caller, case_id FROM v_calls") == [results[2]["call_id"], "+40721000001", 1]
    assert {("ana", kind, "asserted by platform (SQL)") for kind in kinds} <= set(asserted(site))
    assert "<b>STS-77" in site.enter().page("/console/cases/1").get_element_by_id("reference").text_content()


def test_an_acknowledgement_covers_only_what_was_seen_and_news_stops_a_closing(site):
    site.send_all(crash(1, 2, VEH_PASS_NUM="5"))
    assert command(site, "acknowledge", case_id=1, alert_seq=1)["state"] == "done" and site.case()["alerting"]
    assert "New data" in command(site, "close", case_id=1, alert_seq=1, outcome="other")["error"]


def test_a_reference_is_kept_though_its_action_has_nothing_left_to_do(site):
    site.api("/cases/1/acknowledge", {"seq": 1})
    command(site, "acknowledge", case_id=1, alert_seq=1, reference="STS-77")
    site.send_all(crash(1, 2))
    assert site.changes(2)[0] == ("case.referenced", 1) and column(site, "reference FROM v_cases") == [
        "STS-77"
    ]
    assert len(view(site, "* FROM v_actions")) == 1


BAD = [
    ({"action": "delete", "case_id": 1}, "action is one of"),
    ({"action": None}, "action is one of"),
    ({"action": "note", "case_id": 1, "text": "x", "actor": None}, "dispatcher's name"),
    ({"action": "note", "case_id": 1, "text": "x", "actor": "cli:root"}, "dispatcher's name"),
    ({"action": "note", "case_id": 1, "text": "x", "actor": "a" * 65}, "dispatcher's name"),
    ({"action": "note", "text": "x"}, "needs case_id"),
    ({"action": "note", "case_id": 2**63 - 1, "text": "x"}, "There is no case"),
    ({"action": "note", "case_id": 1, "text": " "}, "A note has"),
    ({"action": "note", "case_id": 1, "text": "x" * 4001}, "A note has"),
    ({"action": "note", "case_id": 1, "text": "x", "reference": "r" * 101}, "A reference has"),
    ({"action": "acknowledge", "case_id": 1}, "needs alert_seq"),
    ({"action": "acknowledge", "case_id": 1, "alert_seq": 77}, "alert_seq"),
    ({"action": "close", "case_id": 1, "alert_seq": 1, "outcome": "expired"}, "outcome is one of"),
    ({"action": "call"}, "Give caller"),
    ({"action": "call", "caller": "0721000001", "case_id": 9}, "There is no case"),
    ({"action": "link", "case_id": 1, "call_id": 9}, "There is no call"),
]


def test_a_bad_command_gets_a_reason_changes_nothing_and_holds_up_no_other(site):
    *refused, last = insert(
        site, *(each for each, _ in BAD), {"action": "note", "case_id": 1, "text": "Good"}
    )
    assert result(site, last)["state"] == "done"
    errors = [result(site, each)["error"] for each in refused]
    assert [
        (error, reason) for error, (_, reason) in zip(errors, BAD, strict=True) if reason not in error
    ] == []
    assert site.changes(1) == [("case.noted", 1)] and view(site, "* FROM v_calls") == []


def test_a_command_that_cannot_be_stored_is_refused_and_holds_up_no_other(site, monkeypatch):
    add = cases.add_action

    def fussy(connection, action):
        connection.exec_driver_sql("SELECT * FROM nothing") if action.text == "Bad" else add(
            connection, action
        )

    monkeypatch.setattr(cases, "add_action", fussy)
    ids = insert(site, *({"action": "note", "case_id": 1, "text": text} for text in ("Bad", "Good")))
    assert [result(site, each)["state"] for each in ids] == ["refused", "done"]


def test_a_command_outlasts_an_outage_of_the_gateways_link(site, outage, make_site):
    site.close()
    [command_id] = insert(site, {"action": "note", "case_id": 1, "text": "Later"})
    assert column(site, "state FROM v_command_results") == ["pending"]
    outage.on = True
    again = make_site()
    eventually(lambda: again.request("GET", "/readyz").json()["status"] == "degraded")
    outage.on = False
    assert result(again.drained(), command_id)["state"] == "done"


def test_two_console_nodes_do_each_command_once_and_in_order(site, make_site, tmp_path):
    make_site(role="console", data_dir=tmp_path / "second", database_url=site.gateway.settings.database)
    texts = [str(number) for number in range(60)]
    ids = insert(site, *({"action": "note", "case_id": 1, "text": text} for text in texts))
    eventually(lambda: len(site.case()["actions"]) >= len(ids), 60)
    assert column(site, "text FROM v_actions ORDER BY seq") == texts


def test_the_api_acts_on_behalf_of_a_dispatcher_only_where_an_admin_allows_it(site):
    note = {"text": "Two crews", "on_behalf_of": "ana", "reference": "STS-77"}
    assert site.api("/cases/1/notes", note).status_code == 403 and site.case()["actions"] == []
    accounts.edit(site.gateway, TESTER, "desk1", {"on_behalf": True})
    site.gateway.staff.fresh()
    assert site.api("/cases/1/notes", note | {"on_behalf_of": " "}).status_code == 400
    assert site.api("/cases/1/notes", note).json()["reference"] == "STS-77"
    call = site.api("/calls", {"caller": "0721000001", "on_behalf_of": "ion"}).json()
    site.api(f"/calls/{call['id']}/link", {"case_id": 1, "on_behalf_of": "ion"})
    assert site.api("/cases/1/acknowledge", {"seq": 1}).json()["acknowledged_by"] == "desk1"
    assert [each["actor"] for each in site.case()["actions"]] == ["ana", "ion", "desk1"]
    assert {(name, source) for name, _, source in asserted(site)} == {
        (name, "asserted by platform desk1") for name in ("ana", "ion")
    }


def test_a_command_that_a_restore_makes_pending_again_is_done_once(site):
    site.send_all(cap())
    command_id = command(site, "note", case_id=1, text="Once")["id"]
    again = tables.console_commands.update().values(finished_at=None, text="Once")
    site.gateway.database.write(lambda connection: connection.execute(again))
    assert result(site, command_id)["state"] == "done" and len(site.case()["actions"]) == 1
