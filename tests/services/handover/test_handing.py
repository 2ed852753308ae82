"""A case reaches those who send the help."""

import io
import json
import zipfile
from datetime import timedelta

import pytest

import ecall_gateway
from ecall_gateway.formats import webhook
from ecall_gateway.services.dispatch import alarm_rules
from ecall_gateway.store import tables
from tests.support.centre import crash
from tests.support.messages import AMMONIA, bare, cap, lorry
from tests.support.outage import copied
from tests.support.processes import eventually
from tests.support.sql_console import column, command, view
from tests.support.webhook import SECRET, add_recipient


@pytest.fixture
def site(make_site):
    return make_site(language="en")


def hand(site, *names, case_id=1, **more):
    return site.api(f"/cases/{case_id}/handovers", {"recipients": list(names), **more})


def states(site, case_id=1):
    return [
        (each["recipient"], each["state"], each["up_to_date"]) for each in site.case(case_id)["handovers"]
    ]


def test_the_signature_of_a_known_message():
    signed = webhook.headers(SECRET, "msg_1", 1773473213, b'{"type":"case.updated"}')
    assert signed["webhook-signature"] == "v1,zYYGS1os3rv/PsWYChwoxMLLICKKAorHbYxf+9J/Bc8="


def test_each_update_and_a_withdrawal_follow_in_order_as_they_were(site, make_receiver):
    as_json, as_cap = make_receiver(), make_receiver()
    as_json.add_to(site)
    as_cap.add_to(site, "fire", "cap")
    site.send_all(lorry(), lorry("1-2", ADDITIONAL_DATA=AMMONIA))
    assert hand(site, "County", "FIRE").ok and hand(site, "county").ok
    eventually(lambda: states(site) == [("county", "delivered", True), ("fire", "delivered", True)])
    as_json.status = 503
    site.send_all(lorry("1-3", VEH_PASS_NUM="3"), lorry("1-4", VEH_PASS_NUM="4"), bare("1-5"))
    eventually(lambda: len(as_cap.taken) == 4 and len(as_json.attempts) > 2)
    assert states(site)[0] == ("county", "delivered", False) and len(set(as_json.attempts[1:3])) == 1
    as_json.status = 200
    eventually(lambda: states(site)[0][2])
    assert [(m["type"], m["version"], m["data"]["occupants"]) for m in as_json.messages()] == [
        ("case.handed_over", 1, 1), ("case.updated", 2, 3), ("case.updated", 3, 4), ("case.withdrawn", 4, 4),
    ]  # fmt: skip
    assert {m["data"]["dangerous_goods"][0]["un"] for m in as_json.messages()} == {"1005"}
    alerts = [ecall_gateway.read_event(body) for _, body in as_cap.taken]
    assert [(each.identifier, each.msg_type) for each in alerts] == [
        ("1-1", "Alert"), ("1-2", "Update"), ("1-3", "Update"), ("1-4", "Cancel"),
    ]  # fmt: skip
    assert site.rows(tables.outbox) == []


def test_a_dead_recipient_delays_no_other_and_sounds_with_its_number_until_it_is_telephoned(
    site, make_receiver, monkeypatch
):
    monkeypatch.setattr(alarm_rules, "RECEIPT_WITHIN", timedelta(seconds=1))
    dead, moved, live = make_receiver(), make_receiver(), make_receiver()
    dead.gate.clear()
    moved.status, moved.headers = 307, {"Location": live.url}
    for name, receiver in (("dead", dead), ("moved", moved), ("live", live)):
        receiver.add_to(site, name)
    site.send_all(cap())
    assert hand(site, "dead", "moved", "live").ok
    alarm = site.alarm("handover_failing", subject="dead")
    assert alarm["sounds"] and "0256 000 112" in alarm["text"] and len(live.taken) == 1 and not dead.taken
    eventually(lambda: "HTTP 307" in site.alarm("handover_failing", subject="moved")["text"])
    assert site.api(
        "/cases/1/handovers/answer", {"recipient": "dead", "state": "delivered", "person": "Pop"}
    ).ok
    assert (
        site.api("/cases/1/handovers/answer", {"recipient": "moved", "state": "rejected"}).status_code == 400
    )
    assert site.api(
        "/cases/1/handovers/answer", {"recipient": "moved", "state": "rejected", "reason": "Arad's"}
    ).ok
    eventually(lambda: not site.alarms())
    assert len(live.taken) == 1


def test_a_telephone_recipient_is_owed_each_update_also_by_sql(site):
    add_recipient(site, "ambulance", counties=["timis"])
    site.send_all(cap())
    assert column(site, "name, counties FROM v_recipients") == ["ambulance", "Timiș"]
    assert command(site, "hand_over", case_id=1, recipient="nobody")["state"] == "refused"
    assert command(site, "hand_over", case_id=1, recipient="ambulance")["state"] == "done"
    assert states(site) == [("ambulance", "waiting", False)]
    site.send_all(cap("1-2", VEH_PASS_NUM="5"))
    command(site, "told", case_id=1, recipient="ambulance", alert_seq=1, person="Pop", reference="A-7")
    [row] = view(site, "* FROM v_handovers")
    assert (row["state"], bool(row["up_to_date"]), row["person"], row["reference"]) == (
        "delivered",
        False,
        "Pop",
        "A-7",
    )
    assert "ambulance has NOT HAD THE UPDATE" in site.enter().page("/console/cases/1").text_content()
    command(site, "told", case_id=1, recipient="ambulance")
    command(site, "accepted", case_id=1, recipient="ambulance")
    assert states(site) == [("ambulance", "accepted", True)] and site.case()["reference"] is None


def test_a_test_never_goes_out_as_real_and_a_held_back_case_only_when_a_dispatcher_says_so(
    site, make_receiver
):
    (receiver := make_receiver()).add_to(site, form="cap")
    site.add("new", "tpsp", onboarding=True)
    site.send_all(crash(1, status="Test"))
    site.send(crash(2), site.get_acces("new"))
    assert hand(site, "county", real=True).ok and hand(site, "county", case_id=2).status_code == 409
    eventually(lambda: receiver.taken)
    assert hand(site, "county", case_id=2, real=True).ok
    eventually(lambda: len(receiver.taken) == 2)
    assert [ecall_gateway.read_event(body).test for _, body in receiver.taken] == [True, False]


def test_in_an_outage_the_sheet_has_the_numbers_and_says_what_waits(site, make_receiver, outage, tmp_path):
    (receiver := make_receiver()).add_to(site)
    site.send_all(cap())
    assert site.bearer and copied(site.enter())
    copy = eventually(lambda: list(tmp_path.rglob("recipients.json")))[0].read_text()
    assert "whsec" not in copy and "127.0.0.1" not in copy
    outage.on = True
    eventually(
        lambda: "0256 000 112" in site.page("/console/cases/1").get_element_by_id("handovers").text_content()
    )
    assert site.submit("/console/cases/1/handovers", recipient="county").status_code == 303
    assert (
        "Nothing is sent until the database" in site.page("/console/cases/1").text_content()
        and not receiver.taken
    )
    outage.on = False
    eventually(lambda: states(site) == [("county", "delivered", True)])
    assert len(receiver.attempts) == 1


def test_handovers_are_in_the_record_the_statistics_and_a_persons_data(site, cli, make_receiver, tmp_path):
    (receiver := make_receiver()).add_to(site)
    receiver.status = 500
    site.send_all(cap())
    assert site.api("/cases/1/acknowledge", {"seq": 1}).ok and hand(site, "county").ok
    eventually(lambda: receiver.attempts)
    assert site.api("/cases/1/close", {"seq": 1, "outcome": "transferred"}).ok
    cli("person", "export", "+40721000001", str(tmp_path / "person.zip"))
    files = zipfile.ZipFile(io.BytesIO((tmp_path / "person.zip").read_bytes()))
    case = json.loads(files.read("case-1/case.json"))
    assert (case["owner"], case["handovers"][0]["recipient"]) == ("desk1", "county")
    assert b"case.handed_over" in files.read("case-1/timeline.csv")
    assert json.loads(cli("statistics").stdout)["handover_seconds"]["count"] == 1
    cli("person", "erase", "+40721000001", "--yes")
    assert site.rows(tables.handovers) == site.rows(tables.outbox) == []


def test_recipients_are_kept_by_command_and_on_the_pages_and_no_secret_is_shown(site, cli):
    added = cli(
        "recipient",
        "add",
        "ISU Timiș",
        "--telephone",
        "0256 000 112",
        "--county",
        "timis",
        "--format",
        "json",
        "--url",
        "https://isu.example/in",
    )
    secret = added.stdout.split()[-1]
    assert (
        "no county"
        in cli("recipient", "add", "x", "--telephone", "112", "--county", "Timișoara", status=1).output
    )
    assert "already" in cli("recipient", "add", "isu timis", "--telephone", "112", status=1).output
    site.enter("root", "admin")
    form = {"name": "ISU Timiș", "telephone": "0256 111", "format": "json", "url": "https://isu.example/new"}
    assert site.submit("/admin/recipients/edit", **form, counties=["Arad", "Hungary"]).status_code == 303
    wrong = site.submit(
        "/admin/recipients/add",
        name="<b>x</b>",
        telephone="112",
        format="cap",
        url="https://x.example",
        password="guess",
    )
    assert wrong.status_code == 400 and "&lt;b&gt;x" in wrong.text and "guess" not in wrong.text
    shown = site.request("GET", "/admin/recipients?name=isu timis").text + cli("recipient", "list").stdout
    assert "Arad, Hungary" in shown and secret.startswith("whsec_") and secret in site.dump(tables.recipients)
    assert secret[6:] not in shown + site.dump(tables.audit) + site.api("/recipients").text
    cli("recipient", "remove", "ISU Timiș")
    assert site.api("/recipients").json()["items"] == []
