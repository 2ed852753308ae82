"""Statistics for any period. Days are counted in the background, so that a year is a sum of 365 rows."""

import json
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from datetime import time as time_of_day
from functools import partial
from weakref import WeakKeyDictionary

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash.case import OPEN
from ecall_gateway.domain.dispatch.statistics import GROUPS, UNKNOWN, Tally
from ecall_gateway.domain.errors import Invalid, Unavailable
from ecall_gateway.domain.finding import Code
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.node import Needs
from ecall_gateway.formats.export import api_json
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.formats.export.spreadsheet import write_csv
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.map import where
from ecall_gateway.services.operations.journal import period
from ecall_gateway.settings import Settings
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.log import feed
from ecall_gateway.store.operations import daily_statistics

USUAL_DAYS = 30
# An answer may spend this long on days that are not counted yet, as after an upgrade.
_PATIENCE_SECONDS = 10
# Adding up so many cases takes long enough to slow intake, if a wall display asks again and again.
_MANY_CASES, _REUSED_SECONDS, _MOST_OF_A_WORKER = 5000, 60, 0.01
_COUNT_EVERY, _CHANGES_AT_A_TIME, _COMMONEST = 60, 5000, 5
_ACTIVATIONS = {True: "automatic", False: "manual", None: UNKNOWN}
_HOUR = timedelta(hours=1)
_EARLIEST = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, slots=True)
class Statistics:
    since: datetime
    until: datetime
    tally: Tally
    # This is False while some days are left out.
    is_complete: bool
    counted_at: datetime = field(default_factory=clock.now)


# Each answer is kept with the processor time that it took.
_costly_answers: WeakKeyDictionary[Installation, list[tuple[Statistics, float]]] = WeakKeyDictionary()
_adding_up = threading.Lock()


def _start(settings: Settings, day: date) -> datetime:
    return datetime.combine(day, time_of_day(), settings.zone).astimezone(UTC)


def _day(settings: Settings, moment: datetime) -> date:
    return moment.astimezone(settings.zone).date()


def _name(settings: Settings, day: date) -> str:
    """The key of a day's tally. It includes the time zone, since another zone has other days."""
    return f"{settings.timezone[-50:]} {day}"


def _count(settings: Settings, connection: Connection, since: datetime, until: datetime) -> Tally:
    tally = Tally(calls=daily_statistics.count_calls(connection, since, until))
    county_of = where.county_finder(settings)
    for case in daily_statistics.real_cases(connection, since, until):
        local = case.opened_at.astimezone(settings.zone)
        seen = min(filter(None, (case.first_seen, case.acknowledged_at)), default=None)
        county = county_of(Point(case.lat, case.lon)) if case.lat is not None else None
        if case.handed_over_at:
            tally.count_handover(max(0, (case.handed_over_at - case.opened_at).total_seconds()))
        tally.count_case(
            max(0, (seen - case.opened_at).total_seconds()) if seen else None,
            day=str(local.date()),
            hour=str(local.hour),
            provider=case.account,
            county=county or UNKNOWN,
            activation=_ACTIVATIONS[case.automatic],
            outcome=case.outcome or OPEN,
        )
    for provider, codes, times in daily_statistics.stored_messages(connection, since, until):
        # Onboarding is the admin's doing, not a defect of the provider's.
        tally.count_messages(provider, codes - {Code.ONBOARDING, Code.PASSWORD_ENDING}, times)
    for erased in daily_statistics.of_erased(connection, since, until):
        tally.add(erased)
    return tally


@contextmanager
def outlasting(settings: Settings, connection: Connection, times: Iterable[datetime]) -> Iterator[None]:
    """Keeps the totals of the rows that are deleted within it, which are from these times, by the hour."""
    hours = {each.astimezone(UTC).replace(minute=0, second=0, microsecond=0) for each in times}
    before = {hour: _count(settings, connection, hour, hour + _HOUR) for hour in hours}
    yield
    for hour, tally in before.items():
        daily_statistics.add_erased(
            connection, hour, tally.without(_count(settings, connection, hour, hour + _HOUR))
        )


def _outdated(settings: Settings, connection: Connection, after: int, last: int) -> set[str]:
    return {
        _name(settings, _day(settings, each))
        for each in daily_statistics.times_touched(connection, after, last)
    }


def _uncounted(
    settings: Settings, connection: Connection, since: datetime, until: datetime, counted: set[str]
) -> Iterator[tuple[date, datetime, datetime]]:
    """Each uncounted day on which anything happened, with its part of the period."""
    while since < until:
        day = _day(settings, since)
        if _name(settings, day) not in counted:
            if (active := daily_statistics.next_activity(connection, since)) is None or active >= until:
                return
            if _name(settings, day := _day(settings, active)) not in counted:
                yield (
                    day,
                    max(since, _start(settings, day)),
                    min(until, _start(settings, day + timedelta(days=1))),
                )
        since = _start(settings, day + timedelta(days=1))


def read(site: Installation, first: str | None = None, last: str | None = None) -> Statistics:
    """The statistics between two dates or times, written as for the journal. The default is 30 days."""
    settings, given = site.settings, period(first, last, site.settings.zone)
    until = given["until"] or _start(settings, _day(settings, clock.now()) + timedelta(days=1))
    since = given["since"] or _start(settings, _day(settings, until) - timedelta(days=USUAL_DAYS))
    if since >= until:
        raise Invalid("The period ends before it begins." if last else "The period begins after today.")
    # Displays that ask together share one answer. Behind a hung database, they must not pile up.
    if not _adding_up.acquire(timeout=_PATIENCE_SECONDS):
        raise Unavailable("Other statistics are still being counted. Try again.")
    try:
        return _answer(site, since, until)
    finally:
        _adding_up.release()


def _answer(site: Installation, since: datetime, until: datetime) -> Statistics:
    now = clock.now()
    recent = [
        (each, cost)
        for each, cost in _costly_answers.get(site, ())
        if 0 <= (now - each.counted_at).total_seconds() < max(_REUSED_SECONDS, cost / _MOST_OF_A_WORKER)
    ]
    if found := next((each for each, _ in recent if (each.since, each.until) == (since, until)), None):
        return found
    began = time.thread_time()
    if (found := _add_up(site, since, until)).tally.total >= _MANY_CASES:
        _costly_answers[site] = [*recent, (found, time.thread_time() - began)]
    return found


def _add_up(site: Installation, since: datetime, until: datetime) -> Statistics:
    settings = site.settings
    total, deadline = Tally(), time.monotonic() + _PATIENCE_SECONDS
    whole_from = _day(settings, since - timedelta(microseconds=1)) + timedelta(days=1)
    whole_to = _day(settings, until) - timedelta(days=1)
    with site.database.read() as connection:
        mark = daily_statistics.mark(connection)
        counted = daily_statistics.between(connection, _name(settings, whole_from), _name(settings, whole_to))
        outdated = (
            _outdated(settings, connection, mark, feed.bounds(connection)[1])
            if mark is not None
            else set(counted)
        )
        for name in counted.keys() - outdated:
            total.add(counted[name])
        for _, start, end in _uncounted(settings, connection, since, until, counted.keys() - outdated):
            if time.monotonic() > deadline:
                return Statistics(since, until, total, False)
            total.add(_count(settings, connection, start, end))
    return Statistics(since, until, total, True)


def start_counting(gateway: Gateway) -> None:
    def step() -> None:
        if not job.stopping.wait(_COUNT_EVERY) and gateway.takes_writes():
            for seconds in count_days(gateway):
                job.note_progress()
                # Nine tenths of the time are left to intake and the desks.
                if job.stopping.wait(9 * seconds):
                    return

    lock = gateway.settings.data_dir / "statistics.lock"
    job = Job("statistics", step, 0, stale_after=_COUNT_EVERY + 900, needs=Needs.WRITES, lock=lock)
    gateway.run_beside(job)


def count_days(site: Installation) -> Iterator[float]:
    """Brings every past day's tally up to date. Yields how long each took."""
    settings = site.settings
    while (mark := _forget_outdated(site)) is None:
        yield 0.1
    with site.database.read() as connection:
        today = _start(settings, _day(settings, clock.now()))
        days = list(_uncounted(settings, connection, _EARLIEST, today, daily_statistics.names(connection)))
    for day, start, end in reversed(days):
        began = time.monotonic()
        with site.database.read() as connection:
            tally = _count(settings, connection, start, end)
        if not site.database.write(partial(_save, mark, _name(settings, day), tally)):
            return
        yield time.monotonic() - began


def _forget_outdated(site: Installation) -> int | None:
    """The new mark; None while there are more changes to look at."""
    with site.database.read() as connection:
        before, head = daily_statistics.mark(connection), feed.bounds(connection)[1]
        # The numbers leap when the database has gone back, so the step starts at the next that there is.
        start = next((change.seq - 1 for change in feed.after(connection, before or head, 1)), head)
        mark = head if before is None else min(head, max(before, start) + _CHANGES_AT_A_TIME)
        outdated = (
            daily_statistics.names(connection)
            if before is None
            else _outdated(site.settings, connection, before, mark)
        )

    def advance(connection: Connection) -> None:
        feed.lock(connection)
        if daily_statistics.mark(connection) == before:
            daily_statistics.forget(connection, outdated)
            daily_statistics.set_mark(connection, mark)

    if mark != before:
        site.database.write(advance)
    return mark if mark == head else None


def _save(mark: int, name: str, tally: Tally, connection: Connection) -> bool:
    """Saves a day's tally, unless another node has moved the mark. Returns whether it did.

    The mark may have moved past a change that this tally lacks.
    """
    feed.lock(connection)
    if is_current := daily_statistics.mark(connection) == mark:
        daily_statistics.save(connection, name, tally)
    return is_current


def as_json(found: Statistics) -> Document:
    tally = found.tally
    groups = {f"by_{group}": dict(tally.by(group).most_common()) for group in GROUPS}
    return {
        "from": api_json.plain(found.since.astimezone(UTC)),
        "to": api_json.plain(found.until.astimezone(UTC)),
        "complete": found.is_complete,
        "counted_at": api_json.plain(found.counted_at),
        "cases": tally.total,
        **{
            name: {
                "median": each.median,
                "p95": each.p95,
                "slowest": each.slowest,
                "count": each.waits.total(),
            }
            for name, each in (("acknowledge_seconds", tally), ("handover_seconds", tally.of_handovers))
        },
        "calls": {name: tally.calls[name] for name in ("total", "matched", "linked")},
        **groups,
        "by_day": dict(sorted(tally.by("day").items())),
        "by_hour": {str(hour): tally.by("hour")[str(hour)] for hour in range(24)},
        "providers": {
            provider: {"messages": count, "findings": dict(tally.findings[provider].most_common(_COMMONEST))}
            for provider, count in tally.messages.most_common()
        },
    }


def as_json_file(found: Statistics) -> bytes:
    return json.dumps(as_json(found), ensure_ascii=False, indent=2).encode() + b"\n"


def as_csv(found: Statistics, *, semicolons: bool) -> Iterator[bytes]:
    def rows(path: str, value: object) -> Iterator[tuple[object, ...]]:
        if not isinstance(value, dict):
            measure, _, key = path.partition("\0")
            # Where Excel wants semicolons, it reads a decimal point as a date or a thousands mark.
            yield (
                measure,
                key.replace("\0", " "),
                str(value).replace(".", ",") if semicolons and isinstance(value, float) else value,
            )
            return
        for name, each in value.items():
            yield from rows(f"{path}\0{name}" if path else name, each)

    return write_csv([("measure", "of", "value"), *rows("", as_json(found))], semicolons=semicolons)
