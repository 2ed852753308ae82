import io
import json
import zipfile

import pytest

from ecall_gateway.store import tables
from tests.support.messages import cap
from tests.support.processes import eventually

BROKEN = "<report>Car crash</report>"


@pytest.fixture
def refused(admin):
    return admin.send(BROKEN).headers["X-ECall-Receipt"]


def reprocess(site, receipt, **fields):
    return site.submit(f"/admin/journal/{receipt}/reprocess", **fields)


def test_a_correction_is_the_admins_in_the_record_the_report_and_the_statistics(admin, refused):
    reprocess(admin, refused, message=(corrected := cap(VEH_PASS_NUM="x")))
    with zipfile.ZipFile(io.BytesIO(admin.request("GET", "/admin/cases/1/record.zip").content)) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    messages = {name.rpartition("-")[2]: text for name, text in files.items() if name.startswith("messages/")}
    assert messages == {"received.xml": BROKEN, "corrected.xml": corrected}
    [correction] = json.loads(files["case.json"])["corrections"]
    assert (correction["original"], correction["by"]) == (refused, "root")
    assert '"opel","message.refused"' in files["timeline.csv"]
    assert '"root","message.corrected"' in files["timeline.csv"]
    report = admin.request("GET", "/admin/accounts/opel/report.txt").text
    assert "accepted: 0; refused: 1" in report and "VEH_PASS_NUM" not in report
    figures = admin.request("GET", "/admin/statistics?export=json").json()
    assert figures["cases"] == 1 and "invalid_value" not in json.dumps(figures)


def test_a_correction_that_fails_names_its_admin_and_alarms_nobody(admin, refused):
    alarm = admin.alarm("events_refused")
    answer = reprocess(admin, refused, message="<order>again</order>")
    assert answer.status_code == 400 and "&lt;order&gt;again" in answer.text
    assert [row.id for row in admin.rows(tables.journal) if row.outcome == "refused"] == [refused]
    assert admin.alarm("events_refused")["mark"] == alarm["mark"]
    assert [row.actor for row in admin.rows(tables.audit) if row.action == "message.not_reprocessed"] == [
        "root"
    ]


def test_a_corrected_refusal_says_so_loses_its_alarm_and_gives_no_second_case(admin, refused):
    admin.alarm("events_refused")
    reprocess(admin, refused, message=cap())
    eventually(lambda: admin.alarms() == [])
    assert "root has since reprocessed it" in admin.page(f"/admin/journal/{refused}").text_content()
    assert "since reprocessed" in admin.page("/admin/journal").text_content()
    assert reprocess(admin, refused, message=cap("2-1")).status_code == 409
    assert len(admin.cases()) == 1


@pytest.mark.parametrize(("choice", "is_test"), [({}, True), ({"real": "on"}, False)])
def test_a_refusal_from_onboarding_says_what_it_will_become(admin, choice, is_test):
    admin.add("opel", "tpsp", onboarding=True)
    refused = admin.send(BROKEN).headers["X-ECall-Receipt"]
    admin.submit("/admin/accounts/opel")
    admin.gateway.partners.fresh()
    said = admin.page(f"/admin/journal/{refused}").text_content()
    assert "becomes a silent test" in said and "sounds at every desk" not in said
    reprocess(admin, refused, message=cap(), **choice)
    assert admin.case()["test"] is is_test


def test_a_correction_that_is_queued_is_not_made_twice(admin, refused, outage):
    outage.only, outage.on = "INSERT", True
    assert reprocess(admin, refused, message=cap()).status_code == 303
    assert "has since reprocessed it" in admin.request("GET", f"/admin/journal/{refused}").text
    assert reprocess(admin, refused, message=cap("2-1")).status_code == 409
