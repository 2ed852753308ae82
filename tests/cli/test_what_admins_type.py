import pytest

from ecall_gateway.domain.errors import SetupError
from ecall_gateway.settings import load_settings
from tests.support.messages import cap


@pytest.mark.parametrize(
    "name", ["KEEP_CASES_DAYS", "KEEP_JOURNAL_DAYS", "TOKEN_SECONDS", "MAX_REQUEST_BYTES"]
)
@pytest.mark.parametrize("value", ["1.000", "1,000", "1.825", "1 000"])
def test_a_thousands_mark_is_refused(monkeypatch, name, value):
    monkeypatch.setenv(f"ECALL_{name}", value)
    with pytest.raises(SetupError, match=name):
        load_settings()


def test_voice_numbers(cli):
    cli(
        "account",
        "add",
        "opel",
        "--role",
        "tpsp",
        "--voice-number",
        "+40 021 312 3456",
        "--voice-number",
        "4100",
    )
    assert "+40213123456, 4100" in cli("account", "show", "opel").stdout
    for two in (
        "0213123456 0213123457",
        "3123456 / 3123457",
        "+40 21 312 3456/57",
        "0213123456/57",
        "+49 89 123456 / 123457",
    ):
        assert "by itself" in cli("account", "edit", "opel", "--voice-number", two, status=1).stderr


def test_an_account_in_another_letter_case_is_found_and_an_unknown_one_is_an_error(site, cli):
    site.send_all(cap())
    site.enter("adm", "admin")
    cli("account", "disable", "OPEL")
    assert "SendData" in cli("journal", "list", "--account", "Opel").stdout
    assert "login" in cli("audit", "--actor", "ADM").stdout
    assert "account.disabled" in cli("audit", "--subject", "Opel", "--csv").stdout
    assert "account.created" in cli("audit", "--actor", "tester").stdout
    for command in (("journal", "list", "--account"), ("audit", "--actor"), ("audit", "--csv", "--actor")):
        assert "no account named" in cli(*command, "bmw", status=1).stderr
    for path in ("/admin/journal?account=bmw", "/admin/audit?actor=bmw"):
        assert "niciun cont cu numele" in site.page(path).text_content()


@pytest.mark.parametrize("query", ["Pitesti", "PITEŞTI", "pitești", "Țânțăreni", "tantareni", "lodz"])
def test_search_ignores_diacritics(site, query):
    site.send_all(
        cap(area="Pitești, ŢÂNŢĂRENI, Łódź"), cap("2-1", area="Arad", VIN="", TPS_ECALL_SID="DEM0002")
    )
    assert [case["id"] for case in site.cases(q=query)] == [1]
