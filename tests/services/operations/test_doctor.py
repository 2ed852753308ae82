import re
import shlex
import sqlite3
from contextlib import closing

import pytest

from ecall_gateway.domain.errors import SetupError
from ecall_gateway.runtime.health.production_checks import unsafe_settings
from ecall_gateway.services.operations import doctor
from ecall_gateway.settings import Settings
from tests.support import needs
from tests.support.databases import sqlite_only
from tests.support.processes import free_port


def example(name):
    words = shlex.split((needs.ROOT / f"deploy/systemd/{name}.env").read_text(), comments=True)
    return {key[6:].lower(): value for key, _, value in (word.partition("=") for word in words)}


@pytest.mark.parametrize("name", ["edge", "console"])
def test_the_example_settings_are_safe(name):
    assert unsafe_settings(Settings(**example(name))) == []


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"database_url": None}, "SQLite"),
        (
            {"database_url": "mssql+pyodbc://a:b@sql.example/e?TrustServerCertificate=Yes"},
            "trust the server's CA",
        ),
        ({"database_url": "mssql+pyodbc:///?odbc_connect=DSN%3Dx%3BEncrypt%3Dno"}, "trust the server's CA"),
        ({"database_url": "postgresql://a@sql.example/e"}, "verify-full"),
        ({"role": "all"}, "ECALL_ROLE"),
        ({"public_url": "http://ecall.example"}, "https://"),
        ({"trusted_proxies": ()}, "ECALL_TRUSTED_PROXIES"),
        ({"trusted_proxies": "0.0.0.0/0", "production": False}, "name the proxies"),
        ({"data_dir": "/"}, "chmod"),
    ],
)
def test_an_unsafe_setting_names_its_remedy(change, remedy):
    [problem] = unsafe_settings(Settings(**{**example("edge"), **change}))
    assert remedy in problem


def test_a_node_refuses_to_start_unsafely(make_site):
    with pytest.raises(SetupError, match="ECALL_ROLE"):
        make_site(production=True)


def test_a_sound_installation(cli, monkeypatch):
    monkeypatch.setenv("ECALL_DATABSE_URL", "typo")
    lines = cli("doctor").stdout.splitlines()
    assert [line.split()[1] for line in lines if line.startswith("ok")] == [
        "settings",
        "driver",
        "database",
        "schema",
        "spool",
    ]
    assert "ECALL_DATABSE_URL" in lines[0]


@pytest.mark.parametrize(
    ("url", "remedy"),
    [
        ("postgresql://a:secret@127.0.0.1:{port}/e", "firewall"),
        ("mssql+pyodbc://a:secret@127.0.0.1:{port}/e?driver=Absent", "Install"),
        ("mysql://", "use mssql"),
    ],
)
def test_a_fault_names_its_remedy_and_no_password(cli, monkeypatch, url, remedy):
    monkeypatch.setenv("ECALL_DATABASE_URL", url.format(port=free_port()))
    output = cli("doctor", status=1).stdout
    assert remedy in output and "secret" not in output


def test_a_stuck_call_is_a_fault(cli, tmp_path):
    cli("doctor")
    (tmp_path / "data/spool/0.stuck").touch()
    assert ".stuck files" in cli("doctor", status=1).stdout


@sqlite_only
def test_it_lists_the_account_changes_that_a_restore_has_undone(cli, tmp_path):
    password = cli("account", "add", "opel", "--role", "tpsp").stdout.split()[-1]
    database = tmp_path / "data/gateway.sqlite3"
    with closing(sqlite3.connect(database)) as live, closing(sqlite3.connect(":memory:")) as backup:
        live.backup(backup)
        for change in ("disable", "enable", "disable"):
            cli("account", change, "opel")
        cli("key", "rotate", "partners")
        cli("account", "edit", "opel", "--onboarding")
        cli("account", "edit", "opel", "--contact", "desk")
        assert "restore" not in cli("doctor").stdout.replace(str(tmp_path), "")
        backup.backup(live)
    assert re.findall(r"lacks this change: (\S+ \S+)", cli("doctor").stdout) == [
        "account.disabled opel",
        "key.rotated partners",
        *["account.edited opel"] * 2,
    ]
    cli("account", "disable", "opel")
    cli("account", "edit", "opel", "--contact", "desk")
    left = re.findall(r"lacks this change: (.*)", cli("doctor").stdout)
    assert len(left) == 2 and "key.rotated" in left[0] and "onboarding" in left[1]
    assert password not in (tmp_path / "data/account-changes.log").read_text()


@sqlite_only
def test_it_names_a_right_that_the_login_lacks(postgresql, cli, monkeypatch):
    postgresql.execute((needs.ROOT / "sql/roles.sql").read_text())
    for role, revoked in (("edge", "SELECT ON calls"), ("console", "DELETE ON pulls")):
        postgresql.execute(f"CREATE USER {role} IN ROLE ecall_{role}")
        monkeypatch.setenv("ECALL_DATABASE_URL", postgresql.url_for(role))
        monkeypatch.setenv("ECALL_ROLE", role)
        assert "database_down" not in cli("doctor").stdout
        postgresql.execute(f"REVOKE {revoked} FROM ecall_{role}")
        assert f"The login lacks {revoked.replace('ON', 'on')}. " in cli("doctor", status=1).stdout


def test_retention_that_is_unset_too_long_or_loses_the_raw_msds_is_a_warning():
    def said(**settings):
        return " ".join(each.text for each in doctor._retention(Settings(**settings)))

    ages = {"keep_cases_days": 1825, "keep_journal_days": 1825, "keep_locations_days": 90}
    assert said() == said(production=True, **ages) == ""
    assert "ECALL_KEEP_CASES_DAYS" in said(production=True)
    assert "ten years" in said(**ages | {"keep_locations_days": 4000})
    assert "raw MSDs" in said(**ages | {"keep_journal_days": 30})


@pytest.mark.parametrize("name", ["edge", "console"])
def test_systemd_would_keep_a_backslash_in_any_example_value(name):
    values = re.findall(r"^#?ECALL_\w+=(.*)", (needs.ROOT / f"deploy/systemd/{name}.env").read_text(), re.M)
    assert values and all(re.fullmatch("'[^']*'", each) for each in values)


def test_the_purge_is_at_a_time_that_every_night_has():
    assert re.search(
        "^OnCalendar=.* UTC$", (needs.ROOT / "deploy/systemd/ecall-purge.timer").read_text(), re.M
    )
