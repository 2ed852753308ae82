import csv
import io

import pytest

from tests.support.messages import cap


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
    assert (
        "not a CAP alert"
        in admin.page(admin.submit(path).headers["Location"]).get_element_by_id("reason").text
    )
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
