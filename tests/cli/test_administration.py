from datetime import timedelta

import pytest

from ecall_gateway.domain import clock
from ecall_gateway.store import retention, tables
from tests.support.messages import cap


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
        part in shown for part in ("127.0.0.1/32, ::1/128", "+40721000001", "current password (no. 1)")
    )
    cli("account", "edit", "opel", "--network", "")
    cli("account", "end-overlap", "opel")
    cli("key", "rotate", "partners")
    assert "/32" not in cli("account", "show", "opel").stdout
    assert "verifies until" in cli("key", "list").stdout
    assert "account.overlap_ended" in cli("audit", "--subject", "opel").stdout


def test_diagnosing_and_reprocessing_a_message(cli, site, tmp_path):
    receipt = site.send("<alert/>").headers["X-ECall-Receipt"]
    assert receipt in cli("journal", "list", "--outcome", "refused").stdout
    assert receipt in cli("journal", "list", "--csv").stdout
    assert "no position" in cli("journal", "show", receipt).stdout
    assert cli("journal", "show", receipt, "--raw").stdout == "<alert/>"
    cli("journal", "reprocess", receipt, status=1)
    (file := tmp_path / "event.xml").write_text(cap(), "utf-16")
    cli("journal", "reprocess", receipt, "--corrected", file)
    assert site.case()["area"].startswith("Timișoara")
    assert "accepted: 1; refused: 2" in cli("journal", "report", "opel").stdout


@pytest.fixture
def aged(site, monkeypatch):
    """Cases 1 and 3 closed and case 2 open, all 40 days ago."""
    site.send_all(cap("1-1"), cap("2-1"), cap("3-1"))
    site.api("/calls", {"caller": "0799999999"})
    for number in (1, 3):
        site.api(f"/cases/{number}/close", {"seq": number, "outcome": "other"})
    later = clock.now() + timedelta(days=40)
    monkeypatch.setattr(clock, "now", lambda: later)
    monkeypatch.setattr(retention, "BATCH", 1)
    return site


def sizes(site):
    return [
        len(site.rows(table))
        for table in (
            tables.cases,
            tables.events,
            tables.actions,
            tables.journal,
            tables.calls,
            tables.changes,
        )
    ]


def keep(monkeypatch, days):
    for kind in ("CASES", "JOURNAL", "LOCATIONS"):
        monkeypatch.setenv(f"ECALL_KEEP_{kind}_DAYS", str(days))


def test_nothing_is_purged_without_an_age_within_it_or_in_a_dry_run(cli, aged, monkeypatch):
    before = sizes(aged)
    assert "Nothing is purged" in cli("purge").stdout
    keep(monkeypatch, 41)
    assert "Removed closed cases: 0" in cli("purge").stdout
    keep(monkeypatch, 30)
    assert "Would remove closed cases: 2" in cli("purge", "--dry-run").stdout
    assert sizes(aged) == before


def test_a_purge_leaves_an_open_case_whole_and_tells_a_stale_reader(cli, aged, monkeypatch):
    keep(monkeypatch, 30)
    cli("purge")
    assert sizes(aged) == [1, 1, 0, 1, 0, 1]
    assert aged.enter().request("GET", "/console/cases/2/events/2/raw").text == cap("2-1")
    assert [aged.api(path, after=1).status_code for path in ("/changes", "/changes?wait=1", "/stream")] == [
        410
    ] * 3
    head = aged.api("/cases").json()["head"]
    aged.send_all(cap("4-1"))
    assert aged.changes(head) == [("case.opened", 4)]
