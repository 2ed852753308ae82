"""A job that hangs, stops or keeps failing raises `job_stalled`."""

import threading
from contextlib import ExitStack, contextmanager

import pytest

from ecall_gateway.domain.dispatch import alarms
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime import background
from ecall_gateway.services.dispatch import alarm_rules
from ecall_gateway.services.identity import directory_login
from tests.support.messages import cap
from tests.support.processes import eventually

GRAVE = {
    "partners-accounts",
    "feed",
    "recorder",
    "queue",
    "database-watch",
    "case-copy",
    "alarms",
    "alarm-queries",
    "replay",
}
OTHERS = {
    "map-check",
    "staff-accounts", "monitor", "denials", "lifeline", "vehicle-locator", "handsets", "catch-up",
    "ended-sessions", "command-log", "directory", "statistics", "rebuild", "replay-actions",
    "sql-views", "sql-archive", "sql-alarms", "sql-commands", "old-commands", "expiry", "fixes-and-calls",
    "desks", "owners", "handovers", "audit-watch", "overlay",
}  # fmt: skip


@pytest.fixture
def impatient(monkeypatch):
    """Every job runs at least five times a second, and is stale after two seconds."""
    init = background.Job.__init__

    def hurried(job, name, step, interval, **options):
        init(job, name, step, min(interval, 0.2), **options | {"stale_after": 2})

    monkeypatch.setattr(background.Job, "__init__", hurried)
    monkeypatch.setattr("ecall_gateway.services.reporting.statistics._COUNT_EVERY", 0.2)
    monkeypatch.setattr("ecall_gateway.services.dispatch.alarms._STALE", 2)


def job_of(site, name):
    return next(job for job in site.gateway.job_watch.jobs if job.name == name)


@contextmanager
def stalled(job, fault=None):
    step, released = job._step, threading.Event()
    job._step = fault or released.wait
    try:
        yield
    finally:
        job._step = step
        released.set()


def alarm_of(site, name):
    named = [each for each in site.alarms() if each["code"] == "job_stalled"]
    return next(
        (each for each in named if name in each["text"].split(": ")[1].split(".")[0].split(", ")), None
    )


@pytest.fixture
def with_every_job(impatient, make_site, monkeypatch):
    monkeypatch.setattr("ecall_gateway.services.identity.directory_login._review", lambda *_: None)
    monkeypatch.setattr("ecall_gateway.runtime.lifeline.edges.EdgeReader._step", lambda _: None)
    # Their steps are replaced above, so nothing is sent to either address.
    site = make_site(edge_urls=["http://edge.invalid"], auto_close_hours=24)
    with monkeypatch.context() as patch:
        with_directory = site.gateway.settings.model_copy(update={"ldap_urls": ("ldaps://ldap.invalid",)})
        patch.setattr(site.gateway, "settings", with_directory)
        directory_login.start_reviewing(site.gateway)
    assert site.bearer
    return site


def test_the_lists_here_have_every_job(with_every_job):
    assert {job.name for job in with_every_job.gateway.job_watch.jobs} == GRAVE | OTHERS


# The jobs that are not grave hang six at a time, since each wait takes seconds.
@pytest.mark.parametrize(
    "names",
    [[name] for name in sorted(GRAVE)] + [sorted(OTHERS)[first::4] for first in range(4)],
    ids=",".join,
)
def test_each_job_that_hangs_is_an_alarm_until_it_runs_again(with_every_job, names):
    site = with_every_job
    with ExitStack() as stalls:
        for name in names:
            stalls.enter_context(stalled(job_of(site, name)))
        for name in names:
            assert eventually(lambda name=name: alarm_of(site, name))["grave"] or name in OTHERS
        ready = site.request("GET", "/readyz")
        assert (ready.status_code, ready.json()["status"]) == (200, "degraded")
        assert set(names) <= set(ready.json()["stalled_jobs"])
    eventually(lambda: not any(alarm_of(site, name) for name in names))


@pytest.mark.parametrize("error", [Unavailable("refused"), KeyError("a bug")])
def test_a_job_that_keeps_failing_has_stalled(impatient, site, cli, error):
    def fail():
        raise error

    with stalled(job_of(site, "command-log"), fail):
        eventually(lambda: (alarm := alarm_of(site, "command-log")) and not alarm["grave"])
        assert "job_stalled" in cli("doctor").output
        metrics = site.request("GET", "/metrics").text.splitlines()
        [age] = [line for line in metrics if line.startswith("ecall_job_last") and '"command-log"' in line]
        assert float(age.split()[-1]) >= 2


def test_a_feed_that_stopped_in_another_worker_is_grave_at_these_desks_until_that_worker_ends(
    impatient, make_site
):
    here, there = make_site(), make_site()
    there.gateway.feed.job.stop()
    assert eventually(lambda: alarm_of(here, "feed"))["grave"]
    there.close()
    eventually(lambda: not alarm_of(here, "feed"))


def test_an_edge_tells_the_desks_of_its_stalled_job(impatient, make_site, tmp_path):
    console = make_site()
    edge = make_site(role="edge", data_dir=tmp_path / "edge", database_url=console.gateway.settings.database)
    with stalled(job_of(edge, "recorder")):
        alarm = eventually(lambda: alarm_of(console, "recorder"))
        assert alarm["grave"] and edge.gateway.monitor.name in alarm["text"]


def test_an_outage_stalls_no_job(impatient, outage, site):
    site.send_all(cap())
    assert site.bearer
    outage.on = True
    eventually(lambda: site.gateway.monitor.own().counts["job monitor"] > 3)
    assert "job_stalled" not in [each["code"] for each in site.alarms()]
    outage.on = False
    site.drained()


def test_desks_are_told_when_the_alarms_themselves_are_not_worked_out(impatient, site):
    with stalled(job_of(site, "alarms")):
        assert site.alarm("alarms_stale")["grave"]


def test_a_rule_is_given_what_it_gathers(site, monkeypatch):
    def check(inputs):
        return [alarms.Alarm("counted", values={"count": inputs.gathered.get("counted")})]

    monkeypatch.setitem(alarms.TEXTS, "counted", "%(count)s rows")
    rule = alarms.AlarmRule(check, gather=lambda connection: connection.exec_driver_sql("SELECT 7").scalar())
    monkeypatch.setattr(alarm_rules, "RULES", rules := alarms.RULES | {"counted": rule})
    monkeypatch.setattr("ecall_gateway.services.dispatch.alarm_inputs.RULES", rules)
    assert site.alarm("counted", text="7 rows")
    monkeypatch.undo()
