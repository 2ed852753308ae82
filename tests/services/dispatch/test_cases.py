import pytest

from ecall_gateway.store import tables
from tests.support.messages import OTHER, VIN, cap


@pytest.mark.parametrize(
    "query", [VIN.lower(), "dem 0001", VIN + "1773473213", "77", "0721 000 001", "00000001", "lugoj"]
)
def test_search(site, query):
    site.send_all(cap("77-1"), cap("88-1", TPS_ECALL_SID="XYZ0002", VEH_PHONE_NUM="", area="", **OTHER))
    assert [case["seq_no"] for case in site.cases(q=query)] == ["77"]


@pytest.mark.parametrize("query", ["%%%", "___", "[A-Z]", "' OR 1=1 --", "\0\0\0"])
def test_search_text_stays_text(site, query):
    site.send_all(cap())
    assert site.cases(q=query) == []


def test_cases_within_300_metres_may_be_the_same_crash(site):
    site.send_all(
        cap(),
        cap("2-1", circle="45.7526,21.25 0"),
        cap("3-1", circle="45.7522,21.2532 0"),
        cap("4-1", status="Test"),
    )
    assert site.case()["nearby"] == [{"id": 2, "distance_m": 289}]


def test_reading_a_case_is_audited(site):
    site.send_all(cap())
    for path in ("", "/cap", "/geojson"):
        site.api("/cases/1" + path)
    assert [(row.actor, row.action, row.subject) for row in site.rows(tables.audit)][-3:] == [
        ("desk1", "case.read", "1")
    ] * 3
