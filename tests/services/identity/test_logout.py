import json
import os
import subprocess
import sys
from datetime import timedelta

import pytest
import time_machine

from ecall_gateway.domain import clock
from ecall_gateway.store import tables
from tests.support.processes import eventually
from tests.support.site import PASSWORD


def status(site, headers):
    return site.request("GET", "/api/v1/alarms", headers=headers).status_code


def test_a_copied_cookie_ends_with_the_logout_and_other_sessions_go_on(site):
    other = site.bearer
    copied = {"Authorization": f"Bearer {site.enter().client.get_cookie('ecall_login').value}"}
    assert status(site, copied) == 200
    site.submit("/logout")
    assert (status(site, copied), status(site, other)) == (401, 200)
    assert [row.actor for row in site.rows(tables.audit) if row.action == "logout"] == ["desk1"]


def test_a_logout_in_an_outage_holds_at_once_and_reaches_other_nodes_after_it(make_site, tmp_path, outage):
    site = make_site(spool_after_seconds=1)
    other = make_site(data_dir=tmp_path / "other", database_url=site.gateway.settings.database)
    assert status(other, site.bearer) == 200
    outage.on = True
    assert site.api("/logout", {}).status_code == 200
    assert status(site, site.bearer) == 401
    outage.on = False
    eventually(lambda: status(other, site.bearer) == 401)


def test_the_log_tells_of_logins_and_changes_and_holds_no_secret(make_server, cli):
    server = make_server()
    server.add("desk1", "dispatcher")
    mark = server.installation.settings.data_dir / "logged-commands"
    eventually(mark.exists)
    server.log_in("desk1", "a wrong guess")
    server.log_in("a password typed as the name")
    token = server.bearer["Authorization"].split()[1]
    server.api("/statistics")
    server.api("/logout", {})
    server.get_acces("nobody")
    secret = cli(
        "account", "add", "assist", "--role", "tpsp", "--voice-number", "+40211234567"
    ).stdout.strip()
    cli("key", "rotate", "staff")
    eventually(lambda: "key.rotated" in server.log.read_text())
    text = server.log.read_text()
    lines = [json.loads(line) for line in text.splitlines() if "ecall_gateway.security" in line]
    assert [(each["event"], each["level"]) for each in lines] == [
        ("login.failed", "WARNING"),
        ("login.failed", "WARNING"),
        ("login", "INFO"),
        ("access.denied", "WARNING"),
        ("logout", "INFO"),
        ("partner.denied", "WARNING"),
        ("account.created", "NOTICE"),
        ("key.rotated", "NOTICE"),
    ]
    assert (lines[0]["actor"], lines[0]["source"]) == ("desk1", "127.0.0.1")
    assert not [
        each for each in (PASSWORD, "a wrong guess", "typed as", token, secret, "211234567") if each in text
    ]


@pytest.mark.parametrize("is_journal", [True, False])
def test_priorities_are_marked_for_the_journal_alone(tmp_path, is_journal):
    program = (
        "import logging; from ecall_gateway import logs; logs.configure('ERROR')\n"
        "for level in (20, 25, 30, 40): logging.getLogger(logs.SECURITY).log(level, 'x')"
    )
    with (tmp_path / "log").open("w") as stream:
        facts = os.fstat(stream.fileno())
        named = {"JOURNAL_STREAM": f"{facts.st_dev}:{facts.st_ino + (not is_journal)}"}
        subprocess.run([sys.executable, "-c", program], stderr=stream, env=os.environ | named, check=True)
    marks = [line.partition("{")[0] for line in (tmp_path / "log").read_text().splitlines()]
    assert marks == (["<6>", "<5>", "<4>", "<3>"] if is_journal else [""] * 4)


def test_accounts_made_before_the_first_start_reach_the_log(make_server, cli):
    with time_machine.travel(clock.now() - timedelta(days=2)):
        cli("account", "add", "long-ago", "--role", "tpsp")
    cli("account", "add", "just-now", "--role", "tpsp")
    server = make_server()
    eventually(lambda: "just-now" in server.log.read_text())
    assert "long-ago" not in server.log.read_text()
