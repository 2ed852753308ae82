"""What a console that reads SQL sees."""

import json
from datetime import timedelta

import pytest
import time_machine

from ecall_gateway.domain import clock
from ecall_gateway.store import tables
from ecall_gateway.store.db import rights
from tests.support.centre import crash, sid
from tests.support.messages import AMMONIA, cap, lorry, tsd
from tests.support.processes import eventually
from tests.support.sql_console import column, command, view

# These fields of the API's case are in the views under other names.
ELSEWHERE = {
    "handovers": "v_handovers.state", "overdue": "v_cases.overdue_from", "best_position": "v_cases.best_lat",
    "alerting": "v_cases.alerting_since", "position": "v_cases.lat", "extra": "v_case_fields.value", "tsd": "v_case_fields.value",
    "sender": "v_events.sender", "occurred_at": "v_cases.began_at", "crash": "v_cases.rollover", "events": "v_events.seq",
    "actions": "v_actions.seq", "earlier_words": "v_event_changes.old_value", "more_earlier_words": "v_event_changes.old_value",
    "earlier_area": "v_event_changes.old_value", "last_trusted_position": "v_event_changes.old_value",
    "dispatched": "v_actions.text", "voice_call": "v_cases.dangers", "late": "v_cases.began_at", "callback_until": "v_cases.began_at",
}  # fmt: skip
LEFT_OUT = {
    "queued": "SQL has only what is stored.",
    "queued_id": "SQL has only what is stored.",
    "msd": "Its values are the case's.",
    "trail": "The heading and the place's direction are worked out from it.",
    "operator": "It names the provider's employee.",
    "category": "The profile allows three words, which say no more than the incident.",
    "urgency": "The profile allows one word.",
    "certainty": "The profile allows two words.",
    "findings": "They are for the provider.",
    "maker": "It follows from the VIN.",
    "nearby": "It follows from lat, lon and opened_at.",
    "related": "It follows from seq_no and vin.",
    "last_of_crash": "It follows from those two.",
    "sources": "v_event_changes says which event gave each value.",
}


@pytest.fixture
def site(make_site):
    return make_site(language="en")


def test_each_field_of_the_apis_case_is_in_a_view_or_is_listed_as_left_out(site):
    site.send_all(lorry())
    with site.gateway.database.read() as connection:
        columns = {
            f"{each}.{name}"
            for each in rights.VIEWS
            for name in connection.exec_driver_sql(f"SELECT * FROM {each}").keys()  # noqa: SIM118
        }
    fields = set(site.case())
    assert {
        name for name in fields - set(LEFT_OUT) if ELSEWHERE.get(name, f"v_cases.{name}") not in columns
    } == set()
    assert {*ELSEWHERE, *LEFT_OUT} <= fields


def test_what_an_event_says_and_changes_is_there_with_its_change_in_the_feed(make_site, site, tmp_path):
    token = site.token
    site.close()
    edge = make_site(role="edge")
    hurt = tsd("<injured>2</injured><trapped>true</trapped>")
    edge.send(lorry(), token)
    edge.send(lorry("1-2", ADDITIONAL_DATA=AMMONIA, tsd=hurt, circle="45.5,25.5 0", VEH_PASS_NUM="3"), token)
    edge.send(lorry("1-3", circle="45.5,25.5 0", VEH_PASS_NUM="3"), token)
    [case] = view(edge, "* FROM v_cases")
    assert (case["additional_data"], case["dangers"]) == (AMMONIA, "TRAPPED; INJURED: 2")
    assert case["dangerous_goods"].startswith("UN 1005 Ammonia") and (
        case["county"],
        bool(case["placed"]),
    ) == (None, False)
    assert column(edge, "source, name, value FROM v_case_fields ORDER BY ordinal") == [
        *("parameter", "ADDITIONAL_DATA", AMMONIA, "tsd", "injured", "2", "tsd", "trapped", "true")
    ]
    changes = {
        row["field"]: (row["old_value"], row["new_value"])
        for row in view(edge, "* FROM v_event_changes ORDER BY ordinal")
    }
    assert next(iter(changes)) == "dangerous_goods" and changes["position"][1] == "45.5,25.5"
    assert (changes["occupants"], changes["extra.tsd.trapped"]) == (("1", "3"), (None, "true"))
    assert column(edge, "DISTINCT seq FROM v_event_changes") == [2]


def test_a_place_follows_its_case_and_is_never_that_of_an_earlier_position(site, make_site):
    token = site.token
    site.send_all(cap())
    eventually(lambda: column(site, "county FROM v_cases") == ["Timiș"])
    site.close()
    edge = make_site(role="edge")
    edge.send(cap("1-2", circle="47.16,27.58 0"), token)
    assert column(edge, "county, place FROM v_cases") == [None, None]
    console = make_site(role="console")
    eventually(lambda: column(console, "county FROM v_cases") == ["Iași"])


def test_the_rows_that_an_older_release_left_out_are_filled(site, make_site):
    site.send_all(lorry(), lorry("1-2", ADDITIONAL_DATA=AMMONIA))
    site.api("/calls", {"sid": site.case()["sid"]})
    queries = (
        "* FROM v_cases",
        "* FROM v_case_fields",
        "* FROM v_event_changes ORDER BY ordinal",
        "* FROM v_calls",
    )
    eventually(lambda: all(column(site, "placed FROM v_cases")))
    whole = [view(site, each) for each in queries]
    site.close()

    def as_an_older_release(connection):
        for table in (tables.case_fields, tables.event_changes, tables.case_places):
            connection.execute(table.delete())
        connection.execute(tables.cases.update().values(additional_data=None, dangerous_goods=None))
        connection.execute(tables.calls.update().values(matched_case_id=None))
        for row in connection.execute(tables.events.select()).all():
            content = {key: value for key, value in json.loads(row.content).items() if key != "facts_known"}
            connection.execute(
                tables.events.update()
                .where(tables.events.c.seq == row.seq)
                .values(content=json.dumps(content))
            )

    site.gateway.database.write(as_an_older_release)
    again = make_site()
    eventually(lambda: [view(again, each) for each in queries] == whole)


def test_a_call_has_its_linked_case_or_its_single_certain_match(site):
    site.add("opel", "tpsp", voice_numbers=["+40210000999"])
    early = site.api("/calls", {"caller": "", "sid": sid(3)}).json()["id"]
    site.send_all(crash(1), crash(2), crash(3, VEH_PHONE_NUM="+40721000003"))
    ids = [
        site.api("/calls", {"caller": each}).json()["id"]
        for each in ("0210000999", "0721000001", "0721000003")
    ]

    def case_of(call_id):
        return column(site, f"case_id FROM v_calls WHERE id = {call_id}")[0]

    # The provider's line proves nothing, and two cars share the second number.
    assert list(map(case_of, ids)) == [None, None, 3] and eventually(lambda: case_of(early)) == 3
    site.api(f"/calls/{ids[2]}/link", {"case_id": 1})
    assert case_of(ids[2]) == 1
    eventually(lambda: column(site, "account, number FROM v_provider_numbers") == ["opel", "+40210000999"])


def test_an_alarm_of_two_console_nodes_is_listed_once_and_ends(site, make_site, tmp_path):
    make_site(role="console", data_dir=tmp_path / "second", database_url=site.gateway.settings.database)
    site.send("Crash A2 km 74, 3 injured")
    eventually(lambda: len([row for row in site.rows(tables.alarms) if row.code == "events_refused"]) == 2)
    [alarm] = view(site, "* FROM v_alarms WHERE code = 'events_refused'")
    assert alarm["grave"] and "Crash A2 km 74, 3 injured" in alarm["text"]
    checked = eventually(lambda: column(site, "checked_at FROM v_feed")[0])
    raised = site.alarm("events_refused")
    site.api("/alarms/clear", {"key": raised["key"], "mark": raised["mark"]})
    eventually(
        lambda: view(site, "* FROM v_alarms") == [] and column(site, "checked_at FROM v_feed") != [checked]
    )


def test_the_alarms_of_a_console_node_that_has_stopped_go(site):
    row = {
        "node": "gone",
        "ordinal": 1,
        "code": "disk_low",
        "subject": "",
        "text": "",
        "grave": False,
        "since": clock.now(),
    }
    site.gateway.database.write(lambda connection: connection.execute(tables.alarms.insert(), row))
    eventually(lambda: view(site, "* FROM v_alarms") == [])


def test_an_erased_case_is_told_in_the_feed_and_leaves_nothing(site, cli):
    site.send_all(lorry(), lorry("1-2", ADDITIONAL_DATA=AMMONIA))
    number = site.case()["vehicle_number"]
    command(site, "call", caller=number)
    command(site, "note", case_id=1, text=f"Call {number}", reference="STS-77")
    command(site, "note", case_id=999, text=f"Refused, about {number}")
    command(site, "close", case_id=1, alert_seq=2, outcome="dispatched")
    eventually(lambda: site.rows(tables.case_places))
    cli("person", "erase", number, "--yes")
    assert column(site, "kind, case_id FROM v_changes WHERE case_id = 1") == ["case.erased", 1]
    held = site.dump(tables.console_commands, tables.case_fields, tables.event_changes, tables.case_places)
    assert len(site.rows(tables.console_commands)) == 1 and not any(
        each in held for each in (number[3:], "mmonia", "STS")
    )


def test_old_commands_are_purged_by_themselves(site, make_site):
    command(site, "note", case_id=1, text="Refused")
    site.close()
    with time_machine.travel(clock.now() + timedelta(days=31)):
        later = make_site()
        eventually(lambda: later.rows(tables.console_commands) == [])


def test_every_unreadable_message_is_among_the_alarms(site):
    for text in ("A3 km 5 bus, 20 injured", "DN1 km 99 lorry on fire"):
        site.send(text)
    eventually(
        lambda: all(each in str(column(site, "text FROM v_alarms")) for each in ("20 injured", "on fire"))
    )
