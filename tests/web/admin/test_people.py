from unittest.mock import ANY

import pytest

from ecall_gateway.store import tables
from tests.support.messages import SECOND, VIN, answer, cap
from tests.support.mlp import NUMBER

WITNESS = "+40733111222"


def close(site, case_id=1):
    site.api(f"/cases/{case_id}/close", {"seq": site.case(case_id)["alert_seq"], "outcome": "dispatched"})


def erase(site, subject):
    return site.submit("/admin/person", subject=subject, action="erase", sure="on").text


def test_a_witness_is_not_offered_the_victims_number_or_vin(admin):
    admin.send_all(cap())
    call = admin.api("/calls", {"caller": WITNESS}).json()
    assert admin.api(f"/calls/{call['id']}/link", {"case_id": 1}).ok
    page = admin.submit("/admin/person", subject=WITNESS).text
    assert "/admin/cases/1" in page and VIN not in page and NUMBER not in page
    assert VIN in admin.submit("/admin/person", subject=NUMBER).text


@pytest.mark.parametrize("subject", [NUMBER, WITNESS], ids=["an open case", "a mistyped number"])
def test_nothing_is_said_to_be_erased_when_nothing_was(admin, subject):
    admin.send_all(cap())
    said = erase(admin, subject)
    assert "Nothing was erased." in said and "Erased. " not in said
    assert [row.action for row in admin.rows(tables.audit) if "erased" in row.action] == ["person.not_erased"]


def test_the_statistics_outlast_an_erasure(admin):
    admin.send_all(cap(VEH_PASS_NUM="x"), cap("2-1", **SECOND))
    admin.api("/calls", {"caller": NUMBER})
    close(admin)
    before = admin.request("GET", "/admin/statistics?export=json").json()
    assert "Erased. " in erase(admin, NUMBER) and len(admin.cases(status="all")) == 1
    assert admin.request("GET", "/admin/statistics?export=json").json() == before | {"counted_at": ANY}


def test_a_note_that_grows_by_an_erasure_still_fits_its_column(admin):
    admin.send_all(cap(**SECOND))
    admin.api("/cases/1/notes", {"text": "🚗" * 1990 + " rang from 🚗2345678"})
    close(admin)
    erase(admin, "2345678")
    text = admin.case()["actions"][0]["text"]
    assert "2345678" not in text and len(text.encode("utf-16-le")) == 8000


def test_a_record_is_found_by_its_sid(admin):
    admin.send_all(cap())
    assert admin.request("GET", "/admin/cases?id=dem0001").headers["Location"] == "/admin/cases/1"


@pytest.mark.parametrize("to", ["9-1", "1-1"], ids=["of no case", "of a closed case"])
def test_an_error_that_nobody_has_dealt_with_is_spared(admin, to):
    admin.send_all(cap(), answer("Error", to=to, note=f"The driver {NUMBER} is trapped"))
    close(admin)
    assert "nobody has dealt with" in erase(admin, NUMBER)
    assert any(b"trapped" in (row.body or b"") for row in admin.rows(tables.journal))


def test_a_number_in_an_errors_note_is_found_as_a_mention(admin):
    admin.send_all(cap(), answer("Error", note=f"The witness is {WITNESS}"))
    assert "/admin/cases/1" in admin.submit("/admin/person", subject=WITNESS).text


def test_the_original_of_a_corrected_message_is_erased_with_its_case(admin):
    refused = admin.send("<report>A diabetic driver</report>").headers["X-ECall-Receipt"]
    admin.submit(f"/admin/journal/{refused}/reprocess", message=cap())
    close(admin)
    assert "Erased. " in erase(admin, NUMBER)
    assert not any(b"diabetic" in (row.body or b"") for row in admin.rows(tables.journal))
