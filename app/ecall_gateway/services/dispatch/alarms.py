"""The one list of alarms that the console, the API, the metrics and `doctor` show."""

import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Realm, Roster
from ecall_gateway.domain.alarms import Alarm, Situation, raised
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Invalid, NotFound, Unavailable
from ecall_gateway.domain.node import Node
from ecall_gateway.domain.queued import Deed
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.runtime import auditing
from ecall_gateway.runtime.background import Loop
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.runtime.lifeline import edges
from ecall_gateway.runtime.lifeline.queue import Queue, Waiting
from ecall_gateway.services.dispatch import troubles
from ecall_gateway.services.dispatch.troubles import Refusal
from ecall_gateway.store import accounts
from ecall_gateway.store import troubles as store
from ecall_gateway.store.database import Connection

SILENCED, CLEARED = "alarm.silenced", "alarm.cleared"

_INTERVAL = 0.25
_READ_EVERY, _READ_CALLS_EVERY = 0.7, 2
# A node that has just started has not heard from its edges yet.
_GRACE = 2
_STALE = 10


@dataclass(frozen=True, slots=True)
class _Stored:
    """What the database last said. An outage leaves it as it was."""

    marks: list[Deed] = field(default_factory=list)
    refusals: dict[str, Refusal] = field(default_factory=dict)
    calls: dict[str, list[Receipt]] = field(default_factory=dict)
    held_back: dict[str, int] = field(default_factory=dict)


def _read(connection: Connection, before: _Stored, roster: Roster | None) -> _Stored:
    """With a roster, its providers' latest calls too."""
    marks = [
        Deed(each.action, each.at, Actor(each.actor, each.source), text=each.detail, subject=each.subject)
        for each in store.marks(connection)
    ]
    return _Stored(
        marks,
        troubles.stored_refusals(connection, _cleared(marks), before.refusals),
        troubles.latest_calls(connection, roster) if roster else before.calls,
        store.held_back(connection),
    )


def _latest(marks: Iterable[Deed], kind: str) -> dict[str, Deed]:
    of_kind = sorted((mark for mark in marks if mark.kind == kind), key=lambda mark: mark.at)
    return {(mark.subject or "").removeprefix(store.SUBJECT): mark for mark in of_kind}


def _cleared(marks: Iterable[Deed]) -> dict[str, str]:
    return {key: mark.text for key, mark in _latest(marks, CLEARED).items()}


def _refusals(stored: _Stored, waiting: Waiting) -> list[Refusal]:
    """Oldest first."""
    cleared = _cleared([*stored.marks, *waiting.deeds.values()])
    queued = {
        each.id: troubles.refusal(each) for each in waiting.events(Outcome.REFUSED)[-troubles.MOST_REFUSALS :]
    }
    return [
        each
        for _, each in sorted((queued | stored.refusals).items())
        if each.id > troubles.cleared_up_to(cleared, "events_refused", each.account)
    ]


def _raised(base: Situation, stored: _Stored, waiting: Waiting, roster: Roster) -> list[Alarm]:
    cleared = _cleared([*stored.marks, *waiting.deeds.values()])
    providers = [
        (roster.accounts[name], calls) for name, calls in stored.calls.items() if name in roster.accounts
    ]
    situation = replace(
        base,
        # Before the first partner there is no key to open a lifeline, and nothing to read through it.
        edges=base.edges if roster.keys or not base.database_works else (),
        queued=len(waiting.events()),
        unreadable=waiting.unreadable,
        refusals=troubles.of_refusals(_refusals(stored, waiting), roster),
        denials=[found for each in providers if (found := troubles.of_denials(*each, cleared))],
        held_back=stored.held_back,
        certificates={each[0].name: ends for each in providers if (ends := troubles.certificate_end(*each))},
        cleared=cleared,
    )
    return raised(situation)


def at_one_look(site: Installation, own: Node, others: list[Node] | None) -> list[Alarm]:
    """For a command. `others` is None if the database is not working."""
    stored, roster, works = _Stored(), Roster(), others is not None
    if works and site.settings.serves_staff:
        with site.database.read() as connection:
            roster = accounts.roster(connection, Realm.PARTNERS)
            stored = _read(connection, stored, roster)
    base = Situation(clock.now(), works, own, others or (), edges.reports(site.settings), works)
    return _raised(base, stored, Queue(site).waiting(), roster)


class Watch:
    """A worker's list, kept up in the background so that asking for it never waits."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._lock = threading.Lock()
        self._stored, self._alarms = _Stored(), list[Alarm]()
        self._started = self._worked_at = time.monotonic()
        self._read_at = self._calls_read_at = float("-inf")
        # Apart, so that a slow query delays no alarm that needs none.
        gateway.run_beside(Loop("alarm-queries", self._query, _READ_EVERY))
        gateway.run_beside(Loop("alarms", self._work_out, _INTERVAL))

    def current(self) -> list[Alarm]:
        if time.monotonic() - self._worked_at > _STALE:
            return [Alarm("database_down.blind", grave=True, since=clock.now() - timedelta(seconds=_STALE))]
        return self._alarms

    def refusals(self, provider: str) -> list[Refusal]:
        """Newest first."""
        listed = _refusals(self._stored, self._gateway.lifeline.queue.waiting())
        return [each for each in reversed(listed) if each.account == provider]

    def silence(self, actor: Actor, key: str) -> None:
        """At every desk, until it worsens."""
        self._mark(actor, SILENCED, self._required(key), "")

    def clear(self, actor: Actor, key: str, mark: str) -> None:
        """`mark` is the alarm's as the dispatcher saw it, so that nothing later is cleared unseen."""
        alarm = self._required(key)
        if alarm.mark is None:
            raise Invalid("This alarm ends by itself when its cause does.")
        if not mark.isalnum() or (len(mark), mark) > (len(alarm.mark), alarm.mark):
            raise Invalid("mark must be the alarm's as you saw it.")
        self._mark(actor, CLEARED, alarm, mark)

    def _required(self, key: str) -> Alarm:
        for again in (False, True):
            if again:
                self._query()  # Another worker may have been the first to raise it.
            self._work_out()
            if alarm := next((each for each in self._alarms if each.key == key), None):
                return alarm
        raise NotFound("That alarm has ended.")

    def _mark(self, actor: Actor, kind: str, alarm: Alarm, mark: str) -> None:
        auditing.record(self._gateway, actor, kind, store.SUBJECT + alarm.key, mark)
        self._query()
        self._work_out()

    def _query(self) -> None:
        now = time.monotonic()
        with_calls = now - self._calls_read_at > _READ_CALLS_EVERY
        before, roster = self._stored, self._gateway.partners.held if with_calls else None
        with suppress(Unavailable):
            stored = self._gateway.lifeline.standby.read(
                lambda connection, from_copy: None if from_copy else _read(connection, before, roster)
            )
            if stored and now > self._read_at:
                self._stored, self._read_at = stored, now
                self._calls_read_at = now if with_calls else self._calls_read_at

    def _work_out(self) -> None:
        gateway = self._gateway
        with self._lock:
            waiting, now = gateway.lifeline.queue.waiting(), clock.now()
            reports = edges.reports(gateway.settings)
            if waiting.events() or any(each.answers(now) and not each.writing for each in reports):
                gateway.recorder.doubt()
            answers = gateway.lifeline.standby.answering
            works = answers and gateway.takes_writes()
            base = Situation(now, works, gateway.monitor.own(), gateway.monitor.others(), reports, answers)
            alarms = _raised(base, self._stored, waiting, gateway.partners.held)
            if not gateway.partners.held.keys:
                self._started = time.monotonic()
            if works and time.monotonic() - self._started < _GRACE:
                alarms = [each for each in alarms if each.code != "lifeline_down"]
            silences = _latest([*self._stored.marks, *waiting.deeds.values()], SILENCED)
            earlier = {each.key: each for each in self._alarms}
            alarms = [_continued(each, earlier.get(each.key), silences.get(each.key), now) for each in alarms]
            changed, self._alarms, self._worked_at = alarms != self._alarms, alarms, time.monotonic()
        if changed:
            gateway.feed.nudge()


def _continued(alarm: Alarm, earlier: Alarm | None, silence: Deed | None, now: datetime) -> Alarm:
    """A silence holds only if it came after the alarm began, and after it last got worse."""
    if earlier is None:
        since, worsened_at = alarm.since or now, alarm.worsened_at or now
    else:
        is_worse = alarm.weight > earlier.weight or alarm.grave > earlier.grave
        since, worsened_at = earlier.since or now, now if is_worse else earlier.worsened_at or now
    silenced_by = silence.actor.name if silence and silence.at >= worsened_at else None
    return replace(alarm, since=since, worsened_at=worsened_at, silenced_by=silenced_by)
