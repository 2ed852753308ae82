import subprocess
import sys


def test_db_commands(cli):
    assert "at schema" in cli("db", "upgrade").stdout
    assert "CREATE TABLE cases" in cli("db", "sql").stdout


def test_a_bad_setting_is_named(cli, monkeypatch):
    monkeypatch.setenv("ECALL_SERVICE_AREA", "1,2,3")
    assert "ECALL_SERVICE_AREA" in cli("account", "list", status=1).stderr


def test_help_loads_none_of_the_heavy_libraries():
    code = "import sys, ecall_gateway.cli; print(*{'flask', 'sqlalchemy', 'lxml', 'pydantic', 'zeep'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
