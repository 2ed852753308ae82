import pwd

import pytest

from ecall_gateway.cli import common
from tests.support.processes import eventually


def test_editing_and_showing_an_account(cli, site):
    assert site.token
    cli(
        "account",
        "edit",
        "opel",
        "--network",
        "127.0.0.1",
        "--network",
        "::1",
        "--onboarding",
        "--voice-number",
        "0721 000 001",
    )
    cli("account", "rotate", "opel", "--overlap", "48h")
    shown = cli("account", "show", "opel").stdout
    assert all(
        part in shown for part in ("127.0.0.1/32, ::1/128", "+40721000001", "previous password (no. 1)")
    )
    cli("account", "edit", "opel", "--network", "")
    cli("account", "end-overlap", "opel")
    cli("key", "rotate", "partners")
    assert "/32" not in cli("account", "show", "opel").stdout
    assert "verifies until" in cli("key", "list").stdout
    assert "account.overlap_ended" in cli("audit", "--subject", "opel").stdout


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


@pytest.mark.parametrize(("sudo", "login"), [("alice", 4294967295), ("root", 1), ("", 1)])
def test_a_command_is_audited_under_the_person_and_not_the_services_user(
    cli, monkeypatch, tmp_path, sudo, login
):
    (tmp_path / "loginuid").write_text(str(login))
    monkeypatch.setattr(common, "_LOGIN_UID", tmp_path / "loginuid")
    monkeypatch.setenv("SUDO_USER", sudo)
    monkeypatch.setenv("LOGNAME", "ecall")
    cli("account", "add", "opel", "--role", "tpsp")
    assert f"cli:{sudo if sudo == 'alice' else pwd.getpwuid(1).pw_name}" in cli("audit").output
