import csv
import io
import re

import pytest
from lxml import html

from ecall_gateway.store import tables
from tests.support.messages import cap
from tests.support.mlp import emerep


def test_the_journal_is_searched_by_each_term(admin):
    receipts = [
        admin.send(event).headers["X-ECall-Receipt"]
        for event in (cap("7-1"), cap("7-2"), cap("77-1"), "junk")
    ]

    def found(query):
        links = admin.page(f"/admin/journal?{query}").xpath("//table//a/@href")
        return [receipts.index(link[-32:]) for link in links if link[-32:] in receipts]

    assert found("account=opel") == found("since=2020-01-01") == [3, 2, 1, 0]
    assert (found("identifier=7"), found("identifier=7-2"), found("outcome=refused")) == ([1, 0], [1], [3])
    assert (found(f"receipt_id={receipts[2]}"), found("until=2020-01-01T10:00"), found("account=bmw")) == (
        [2],
        [],
        [],
    )
    assert admin.request("GET", "/admin/journal?since=yesterday").status_code == 400


def test_a_refused_message_can_be_reprocessed_and_its_entry_stays(admin):
    refused = admin.send("<report>Car crash</report>").headers["X-ECall-Receipt"]
    path = f"/admin/journal/{refused}/reprocess"
    assert "It was not taken, and nothing was stored. The root" in admin.submit(path).text
    stored = admin.submit(path, message=cap()).headers["Location"]
    assert (
        admin.page(stored).get_element_by_id("reason").text
        == f"Corrected and reprocessed from {refused} by root."
    )
    assert admin.case()["account"] == "opel"
    assert (
        admin.page(f"/admin/journal/{refused}").get_element_by_id("message").text
        == "<report>Car crash</report>"
    )
    assert admin.submit(stored + "/reprocess").status_code == 400


def test_the_audit_trail_says_who_did_what(admin):
    admin.send_all(cap())
    admin.submit("/admin/accounts/opel", organisation="Opel")
    admin.submit("/admin/accounts/opel/disable")
    admin.submit("/admin/keys/staff")
    admin.page("/console/cases/1")
    rows = admin.page("/admin/audit?actor=root").xpath("//table/tr[td]")
    assert [(row[3].text, row[4].text) for row in reversed(rows)] == [
        ("login", "root"), ("account.edited", "opel"), ("account.disabled", "opel"), ("key.rotated", "staff"), ("case.read", "1"),
    ]  # fmt: skip
    assert "key" in admin.page("/admin/keys").text_content()


@pytest.mark.parametrize(("layout", "delimiter"), [("commas", ","), ("semicolons", ";")])
def test_csv_opens_in_excel_with_its_letters_and_runs_nothing(admin, layout, delimiter):
    admin.send_all(cap("=țară()-1"))
    content = admin.request("GET", f"/admin/journal?csv={layout}&outcome=stored").content
    [row] = csv.DictReader(io.StringIO(content.decode("utf-8-sig")), delimiter=delimiter)
    assert (content[:3], row["identifier"]) == (b"\xef\xbb\xbf", "'=țară()-1")
    assert b"journal.exported" in admin.request("GET", f"/admin/audit?csv={layout}").content


def test_the_journal_is_found_within_one_minute_and_by_a_part_of_a_receipt(admin):
    receipt = admin.send("junk").headers["X-ECall-Receipt"]
    received = next(row.received_at for row in admin.rows(tables.journal) if row.id == receipt)
    minute = f"{received.astimezone(admin.gateway.settings.zone):%Y-%m-%dT%H:%M}"
    for query in (f"since={minute}&until={minute}", f"receipt_id={receipt[-8:].upper()}"):
        assert f"/admin/journal/{receipt}" in admin.page(f"/admin/journal?{query}").xpath("//table//a/@href")


def test_the_audit_trail_is_found_by_any_spelling_and_several_actions(admin):
    admin.submit("/admin/person", subject="+40721000001")
    admin.submit("/admin/keys/partners")

    def actions(query):
        return [row[3].text for row in admin.page(f"/admin/audit?{query}").xpath("//table/tr[td[4]]")]

    for spelling in ("0721 000 001", "0040721000001", "%2B40 (721) 000-001"):
        assert actions(f"subject={spelling}") == ["person.searched"]
    assert actions("action=login&action=key.rotated") == actions("action=login,key.rotated")
    assert actions("action=login,key.rotated") == ["key.rotated", "login"]
    assert "key.rotated" in admin.page("/admin/audit").xpath("//select[@name='action']/option/text()")


@pytest.mark.parametrize(
    "path",
    [
        "journal?since=2026-02-01&until=2026-01-01",
        "audit?since=2026-02-01&until=2026-01-01",
        "statistics?from=2026-02-01&to=2026-01-01",
    ],
)
def test_a_reversed_period_gets_its_form_back(admin, path):
    page = html.fromstring(admin.request("GET", f"/admin/{path}").text)
    assert "ends before it begins" in page.xpath("string(//main/*[@role='alert'])")
    assert any(each.startswith("2026-02-01") for each in page.xpath("//form//input/@value"))


def test_an_auditor_who_opens_the_root_gets_their_own_page(site):
    assert site.enter("inspector", "auditor").request("GET", "/").headers["Location"] == "/admin"


def test_no_admin_page_shows_a_python_value(admin):
    admin.add("orange", "carrier")
    admin.send_all(cap(VEH_PASS_NUM="x"))
    admin.send("junk")
    admin.push(emerep())
    admin.submit("/admin/accounts/opel", networks="127.0.0.1", onboarding="on", voice_numbers="0211234567")
    admin.submit("/admin/accounts/opel/rotate", version=1, hours=48)
    admin.submit("/admin/accounts/orange/link", location_servers="https://gmlc.example/mlp")
    admin.submit("/admin/recipients/add", name="ISU", telephone="0256000112", counties="Timiș")
    waiting, seen = {"/admin", "/admin/cases/1"}, set()
    while waiting:
        seen.add(path := waiting.pop())
        if "text/html" in (answer := admin.request("GET", path)).headers["Content-Type"]:
            page = html.fromstring(answer.text)
            assert not re.findall(
                r"\b(?:None|True|False)\b|\(\)|[(\[{]'|<\w+\.\w+|\d days, \d:", page.text_content()
            )
            waiting |= {each for each in page.xpath("//a/@href") if each.startswith("/admin")} - seen
    assert len(seen) > 20
