import json
import subprocess
import sys

import pytest

from tests.support import needs
from tests.support.messages import cap, envelope, operation
from tests.support.processes import eventually


def test_an_account_from_creation_to_rotation(cli, site):
    password = cli("account", "add", "opel", "--role", "tpsp").stdout.strip()
    assert site.get_acces("opel", password)
    cli("account", "disable", "opel")
    assert cli("account", "list").stdout.split()[-3:] == ["opel", "tpsp", "disabled"]
    cli("account", "enable", "opel")
    cli("account", "rotate", "opel", "--password-stdin", input="pașaport nou \r\n")
    assert site.get_acces("opel", "pașaport nou ")
    eventually(lambda: site.get_acces("opel", password) == "")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["add", "OPEL", "--role", "admin"], "already an account"),
        (["add", "a b", "--role", "tpsp"], "A name has"),
        (["add", "bmw", "--role", "tpsp", "--password-stdin"], "A password has"),
        (["disable", "nobody"], "no account named"),
    ],
)
def test_account_mistakes_are_one_clear_line(cli, arguments, message):
    cli("account", "add", "opel", "--role", "tpsp")
    assert message in cli("account", *arguments, input="", status=1).stderr


@pytest.mark.parametrize(
    ("name", "kind", "key"),
    [("insert.xml", "cap", "event"), ("msd.hex", "msd", "msd"), ("msd.xml", "msd", "msd")],
)
def test_check_reads_each_kind_offline(cli, tmp_path, name, kind, key):
    result = json.loads(cli("check", "--json", needs.EXAMPLES / name).stdout)
    assert (result["kind"], result["findings"], result[key]["vin"][:6]) == (kind, [], "UU1DEM")
    assert "vin: UU1DEM" in cli("check", needs.EXAMPLES / name).stdout
    assert list(tmp_path.iterdir()) == []


def test_check_reads_the_event_in_a_captured_request(cli):
    request = envelope(operation("SendData", Token="t", Event_CAP=cap("9-1")))
    assert json.loads(cli("check", "--json", "-", input=request).stdout)["event"]["seq_no"] == "9"


def test_check_exits_1_with_the_cause(cli):
    assert (
        "not a CAP alert" in json.loads(cli("check", "--json", "-", input="<a/>", status=1).stdout)["error"]
    )


def test_db_commands(cli):
    assert "at schema" in cli("db", "upgrade").stdout
    assert "CREATE TABLE cases" in cli("db", "sql").stdout


def test_a_bad_setting_is_named(cli, monkeypatch):
    monkeypatch.setenv("ECALL_SERVICE_AREA", "1,2,3")
    assert "ECALL_SERVICE_AREA" in cli("account", "list", status=1).stderr


def test_help_loads_none_of_the_heavy_libraries():
    code = "import sys, ecall_gateway.cli; print(*{'flask', 'sqlalchemy', 'lxml', 'pydantic', 'zeep'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_check_reads_mlp(cli):
    result = json.loads(cli("check", "--json", needs.EXAMPLES / "emerep.xml").stdout)
    [location] = result["locations"]
    assert (result["kind"], location["number"], location["geometry"]["type"]) == (
        "mlp",
        "+48600000001",
        "Polygon",
    )
    assert "centre: 52.2297, 21.0122" in cli("check", needs.EXAMPLES / "emerep.xml").stdout
