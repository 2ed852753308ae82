"""Checking an installation, and naming the remedy for each fault."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass

from ecall_gateway.domain import clock
from ecall_gateway.domain.dispatch.alarms import RULES
from ecall_gateway.domain.errors import GatewayError, SetupError, Unavailable, Unreadable
from ecall_gateway.domain.node import GRAVELY_STALLED, STALLED, Node
from ecall_gateway.runtime.background import in_time
from ecall_gateway.runtime.health import job_watch, monitor, node_facts, production_checks
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import alarms, places
from ecall_gateway.services.identity import change_log
from ecall_gateway.services.map.current import required_map
from ecall_gateway.services.operations.preflight import missing_rights
from ecall_gateway.settings import Settings, load_settings, unknown_variables
from ecall_gateway.store import schema
from ecall_gateway.store.db import server_facts
from ecall_gateway.store.db.database import is_denial
from ecall_gateway.store.fs.files import write_durably
from ecall_gateway.store.operations import probes

OK, WARNING, FAILED = "ok", "warning", "FAILED"
_TEN_YEARS = 3653


@dataclass(frozen=True, slots=True)
class Result:
    part: str
    state: str
    text: str


def examine() -> Iterator[Result]:
    try:
        settings = load_settings()
        problems = production_checks.unsafe_settings(settings)
        places.gazetteer(settings)
    except SetupError as problem:
        yield Result("settings", FAILED, str(problem))
        return
    yield from (Result("settings", FAILED, problem) for problem in problems)
    for name in unknown_variables():
        yield Result("settings", WARNING, f"{name} is no setting of this release. Check its spelling.")
    if not problems:
        yield Result(
            "settings", OK, f"role {settings.role}, {'' if settings.production else 'not '}production"
        )
    try:
        site = Installation(settings)
    except GatewayError as problem:
        yield Result("set-up", FAILED, str(problem))
        return
    with closing(site):
        of_database = _within_time(site)
        yield from of_database
        works = all(result.state != FAILED or result.part == "rights" for result in of_database)
        yield from _spool(site)
        if settings.serves_staff:
            yield from _map(site)
            yield from _directory(settings)
            yield from _retention(settings)
        yield from _alarms(site, database_works=works)


def _alarms(site: Installation, *, database_works: bool) -> Iterator[Result]:
    """The alarms that the desks show. An edge has no right to read the providers' problems."""
    settings, spool = site.settings, site.spool
    others = None
    with suppress(Unavailable):
        others = monitor.known_nodes(site) if database_works else None
    name = monitor.name_of(settings)
    heartbeat = next((node.counts for node in others or () if node.name == name), {})
    # What the heartbeat says of jobs may be of workers that have since ended.
    counts = {
        key: value for key, value in heartbeat.items() if not key.startswith((STALLED, GRAVELY_STALLED))
    }
    counts |= node_facts.gauges(settings)
    jobs = job_watch.at_one_look(settings, database_works=database_works)
    if not jobs and (settings.data_dir / "has-run").exists():
        yield Result("nodes", WARNING, "No worker of this release runs on this node.")
    own = Node(name, settings.role, clock.now(), *spool.depth(), spool.has_room(), counts | jobs)
    try:
        listed = alarms.at_one_look(site, own, others and [node for node in others if node.name != name])
    except Unavailable:
        listed = alarms.at_one_look(site, own, None)
    for alarm in listed:
        text = f"{alarm.code}: {alarm.text} {RULES[alarm.code].remedy % alarm.values}"
        yield Result("alarms", WARNING, " ".join(text.split()))
    for node in others or ():
        if not node.takes_calls and node.silent(clock.now()):
            yield Result(
                "nodes", WARNING, f"{node.name} has been silent since {clock.rfc3339(node.seen_at)}."
            )
    if settings.role == "console" and not settings.edge_urls:
        yield Result(
            "lifeline", WARNING, "Set ECALL_EDGE_URLS, or an outage hides every new case from the desks."
        )


def _within_time(site: Installation) -> list[Result]:
    """Checks the database with a timeout, since a frozen server accepts a connection and says nothing."""
    try:
        return in_time(site.settings.database_timeout_seconds + 10, lambda: list(_database(site)))
    except Unavailable:
        return [Result("database", FAILED, "It does not answer. Check the server's state.")]


def _database(site: Installation) -> Iterator[Result]:
    engine = site.database.engine
    if engine.dialect.name == "mssql" and (missing := server_facts.odbc_driver_problem(engine.url)):
        yield Result("driver", FAILED, missing)
        return
    yield Result("driver", OK, f"{engine.dialect.name} through {engine.dialect.driver}")
    try:
        with site.database.read() as connection:
            advice = server_facts.advice(connection)
        yield Result("database", OK, f"{engine.url.database} answers")
        yield from (Result("database", WARNING, text) for text in advice)
        site.check_schema()
        if missing := missing_rights(site):
            yield Result("rights", FAILED, missing)
            return
        site.database.write(lambda connection: probes.write(connection, probes.LARGE))
        yield Result("schema", OK, f"{schema.revisions()[-1]}, and writable")
        for entry in change_log.undone(site) if site.settings.serves_staff else ():
            what = (
                f"{entry.action} {entry.subject} by {entry.actor} at {clock.rfc3339(entry.at)} {entry.detail}"
            )
            remedy = f"Make it again, or remove its line from {change_log.path_of(site)}."
            yield Result("restore", WARNING, f"The database lacks this change: {what.strip()}. {remedy}")
    except SetupError as problem:
        yield Result("schema", FAILED, str(problem))
    except GatewayError as problem:
        remedy = "Check ECALL_DATABASE_URL, the firewall, the server's certificate, and the login's role."
        if isinstance(problem, Unavailable) and is_denial(problem):
            remedy = "Give the login its role from sql/roles.sql."
        yield Result("database", FAILED, f"{str(problem).removesuffix('.')}. {remedy}")


def _map(site: Installation) -> Iterator[Result]:
    try:
        imported = required_map(site.settings)
        if imported:
            imported.verify()
    except Unreadable as problem:
        yield Result("map", FAILED, str(problem))
        return
    if imported and not imported.about.is_example:
        yield Result(
            "map", OK, f"{imported.about.counts.get('roads', 0):,} roads, of {imported.about.imported_at}"
        )
    elif imported or site.settings.production:
        yield Result("map", WARNING, "Dispatchers see no real roads. Run `ecall-gateway map import`.")


def _directory(settings: Settings) -> Iterator[Result]:
    if not settings.ldap_urls:
        return
    from ecall_gateway.clients import directory

    try:
        with directory.connect(settings) as people:
            groups = people.verify()
    except Unavailable as problem:
        yield Result("directory", FAILED, f"{problem}. Check the ECALL_LDAP_ settings.")
        return
    if groups:
        yield Result("directory", OK, f"it answers, and has the groups of: {', '.join(groups)}")
    else:
        yield Result("directory", FAILED, "No group gives a role. Set ECALL_LDAP_DISPATCHER_GROUP.")


def _retention(settings: Settings) -> Iterator[Result]:
    ages = {
        name: getattr(settings, f"keep_{name.lower()}_days") for name in ("CASES", "JOURNAL", "LOCATIONS")
    }
    unset = [f"ECALL_KEEP_{name}_DAYS" for name, days in ages.items() if not days]
    if unset and settings.production:
        yield Result(
            "retention",
            WARNING,
            f"Personal data is kept for ever. Set {', '.join(unset)} to the national period.",
        )
    if max(days or 0 for days in ages.values()) > _TEN_YEARS:
        yield Result(
            "retention", WARNING, "EU regulation 305/2013 allows ten years at most. Set a shorter age."
        )
    if ages["JOURNAL"] and ages["JOURNAL"] < (ages["CASES"] or _TEN_YEARS):
        yield Result(
            "retention", WARNING, "Cases would outlast their raw MSDs. Give the journal the cases' age."
        )


def _spool(site: Installation) -> Iterator[Result]:
    folder = site.spool.folder
    try:
        write_durably(folder / ".doctor", bytes(64 * 1024))
        (folder / ".doctor").unlink()
    except OSError as error:
        yield Result(
            "spool", FAILED, f"It cannot be written ({error}). Free space in {folder}, or mend its owner."
        )
        return
    waiting, stuck = site.spool.depth()
    if stuck:
        yield Result(
            "spool",
            FAILED,
            f"{stuck} call(s) cannot be stored. Read the .stuck files in {folder}, and the log.",
        )
    elif waiting:
        yield Result(
            "spool",
            WARNING,
            f"{waiting} call(s) wait. They drain once a gateway runs and the database answers.",
        )
    else:
        yield Result("spool", OK, "writable and empty")
