"""The one list of alarms that the console, the API, the metrics and `doctor` show."""

import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Realm
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.dispatch.alarms import RULES, Alarm, AlarmInputs
from ecall_gateway.domain.errors import Conflict, Invalid, NotFound, Unavailable
from ecall_gateway.domain.node import LAST_EVENT_SEQ, Needs, Node
from ecall_gateway.runtime.audit import auditing
from ecall_gateway.runtime.auth.account_cache import saved_snapshot
from ecall_gateway.runtime.background import Job, until
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.runtime.lifeline import edges
from ecall_gateway.runtime.lifeline.queue import Queue
from ecall_gateway.runtime.lifeline.waiting import CallKind
from ecall_gateway.services.dispatch import alarm_inputs, provider_problems
from ecall_gateway.services.dispatch.alarm_inputs import CLEARED, SILENCED, Stored
from ecall_gateway.services.dispatch.alarm_rules import raised, stalled_jobs
from ecall_gateway.services.dispatch.provider_problems import REFUSED, REPORTED
from ecall_gateway.store.dispatch import cases
from ecall_gateway.store.dispatch.alarm_queries import SUBJECT
from ecall_gateway.store.identity import accounts
from ecall_gateway.store.local import alarm_memory, directory_problem, lost_cases
from ecall_gateway.store.local.alarm_memory import Memory

_INTERVAL = 0.25
_READ_EVERY, _READ_CALLS_EVERY = 0.7, 2
# A node has this many seconds to hear from the others, after its start or after the first key is made.
_GRACE = 2
_STALE = 8
_READINGS_KEPT_FOR = 50
_CLOCKS_DIFFER = timedelta(seconds=2)


def at_one_look(site: Installation, own: Node, others: list[Node] | None) -> list[Alarm]:
    """The alarms, worked out once for a command. `others` is None if the database is not working."""
    folder, works = site.settings.data_dir, others is not None
    stored, snapshot = Stored(), saved_snapshot(folder / "partners.json")
    if works and site.settings.serves_staff:
        with site.database.read() as connection:
            snapshot = accounts.snapshot(connection, Realm.PARTNERS)
            cases.check_open_cases(connection)
            stored = alarm_inputs.read(connection, stored, snapshot)
    base = AlarmInputs(clock.now(), works, own, others or (), edges.reports(site.settings), works)
    base = replace(
        base,
        stored_when_last_read=alarm_memory.load(folder).stored,
        lost_cases=lost_cases.load(folder),
        copy_seq=2**63,
    )
    return raised(alarm_inputs.completed(base, stored, Queue(site).waiting(), snapshot))


class AlarmMonitor:
    """A worker's list, kept up in the background so that asking for it never waits."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._lock = threading.Lock()
        self._stored, self._alarms = Stored(), list[Alarm]()
        self._memory = alarm_memory.load(gateway.settings.data_dir)
        self._inherited, self._settled_at = (
            {each.key for each in self._memory.alarms},
            time.monotonic() + _GRACE,
        )
        # These are recent readings of the nodes' counts, each with its time and the nodes' last feed numbers.
        self._counts: deque[tuple[float, dict[str, float], dict[str, float]]] = deque(maxlen=200)
        self._worked_at = self._read_at = time.monotonic()
        self._calls_read_at = self._keyless_at = float("-inf")
        self._work_out()  # An empty list would tell the first desk that all is well.
        # The two jobs are separate, so that a slow query delays no alarm that needs no query.
        gateway.run_beside(
            Job(
                "alarm-queries",
                self._query,
                _READ_EVERY,
                stale_after=_STALE,
                grave=True,
                needs=Needs.READS,
                idle_interval=4,
            )
        )
        gateway.run_beside(
            Job("alarms", self._work_out, _INTERVAL, stale_after=_STALE, grave=True, idle_interval=0.5)
        )

    def current(self) -> list[Alarm]:
        if time.monotonic() - self._worked_at > _STALE:
            # The job that would have raised these is the one that has stalled.
            stale = [Alarm("alarms_stale", grave=True), *stalled_jobs(self._gateway.monitor.own())]
            return [replace(each, since=clock.now() - timedelta(seconds=_STALE)) for each in stale]
        return self._alarms

    @property
    def has_begun(self) -> bool:
        """Until it has, an empty list only means that this worker has not heard of the others yet."""
        return time.monotonic() >= self._settled_at

    def refusals(self, provider: str, code: str = REFUSED) -> list[provider_problems.Refusal]:
        """The provider's refusals, or its Errors, that nobody has cleared, newest first."""
        listed = alarm_inputs.refusals(self._stored, self._gateway.lifeline.queue.waiting(), code)
        return [each for each in reversed(listed) if each.account == provider]

    def silence(self, actor: Actor, key: str) -> None:
        """Silences the alarm at every desk, until it worsens."""
        self._mark(actor, SILENCED, self._required(key), "")

    def clear(self, actor: Actor, key: str, mark: str) -> None:
        """`mark` is the alarm's mark as the dispatcher saw it, so that nothing is cleared unseen."""
        alarm = self._required(key)
        if alarm.mark is None:
            raise Invalid("This alarm ends by itself when its cause does.")
        if end_cause := RULES[alarm.code].clear:
            if mark != alarm.mark:
                return  # It has moved on to another action or restore, which the dispatcher has not seen.
            end_cause(self._gateway, actor, mark)
        elif alarm.code in (REFUSED, REPORTED):
            mark = self._with_refusals_up_to(mark, alarm.subject, alarm.code)
        elif not mark.isalnum() or (len(mark), mark) > (len(alarm.mark), alarm.mark):
            raise Invalid("mark must be the alarm's as you saw it.")
        self._mark(actor, CLEARED, alarm, mark)

    def _with_refusals_up_to(self, mark: str, provider: str, code: str) -> str:
        newest, _, count = mark.partition("-")
        listed = [each.id for each in self.refusals(provider, code)]
        if newest not in listed or not count.isdecimal() or len(count) > 9:
            raise Invalid("mark must be the alarm's as you saw it.")
        covered = listed[listed.index(newest) :]
        if len(covered) > int(count):
            raise Conflict("An earlier message has come in late. Read them all again.")
        marks = alarm_inputs.cleared(self._stored, self._gateway.lifeline.queue.waiting())
        return provider_problems.ClearedRefusals.of(marks, provider, code).with_more(covered)

    def _required(self, key: str) -> Alarm:
        self._refresh()  # Another worker may know more than this one did.
        if alarm := next((each for each in self._alarms if each.key == key), None):
            return alarm
        raise NotFound("That alarm has ended.")

    def _mark(self, actor: Actor, kind: str, alarm: Alarm, mark: str) -> None:
        auditing.record(self._gateway, actor, kind, SUBJECT + alarm.key, mark)
        self._refresh()

    def _refresh(self) -> None:
        with suppress(Unavailable):
            self._query()
        self._work_out()

    def _query(self) -> None:
        gateway, now = self._gateway, time.monotonic()
        with_calls = now - self._calls_read_at > _READ_CALLS_EVERY
        before, snapshot = self._stored, gateway.partners.held if with_calls else None

        def read() -> Stored:
            with gateway.database.read() as connection:
                return alarm_inputs.read(connection, before, snapshot)

        if not gateway.lifeline.failover.answering:
            self._read_at = now  # The outage has an alarm of its own.
            return
        stored = until(lambda: not gateway.lifeline.failover.answering, read)
        if now >= self._read_at:
            self._stored, self._read_at = stored, now
            self._calls_read_at = now if with_calls else self._calls_read_at

    def _work_out(self) -> None:
        gateway = self._gateway
        with self._lock:
            waiting, base = gateway.lifeline.queue.waiting(), self._base()
            if waiting.count(CallKind.is_event) or any(
                each.answers(base.now) and not each.writing for each in base.edges
            ):
                gateway.recorder.request_probe()
            base = replace(base, untracked=gateway.lifeline.untracked(waiting))
            saved = gateway.lifeline.stored_already(waiting)
            alarms = raised(alarm_inputs.completed(base, self._stored, waiting, gateway.partners.held, saved))
            if not gateway.partners.held.keys:
                self._keyless_at = time.monotonic()
            if base.database_works and time.monotonic() - self._keyless_at < _GRACE:
                alarms = [each for each in alarms if each.code != "lifeline_down"]
            if time.monotonic() < self._settled_at:
                # This worker may not have heard yet from the node that the partner calls.
                alarms = [a for a in alarms if a.code != "partner_silent" or a.key in self._inherited]
            marks = alarm_inputs.last_marks(self._stored, waiting, SILENCED, CLEARED)
            earlier = {each.key: each for each in self._memory.alarms}
            alarms = [
                _continued(each, earlier.get(each.key), marks.get(each.key), base.now) for each in alarms
            ]
            remembered = {each.key: replace(each, values={}) for each in alarms}
            # A new worker has yet to learn of some alarms that its predecessor knew.
            self._inherited = (
                self._inherited - remembered.keys() if time.monotonic() < self._settled_at else set()
            )
            remembered |= {key: earlier[key] for key in self._inherited}
            if self._memory != (memory := Memory(list(remembered.values()), base.stored_when_last_read)):
                alarm_memory.save(gateway.settings.data_dir, memory)
            changed, self._alarms = alarms != self._alarms, alarms
            self._memory, self._worked_at = memory, time.monotonic()
        if changed:
            gateway.feed.wake_streams()

    def _base(self) -> AlarmInputs:
        gateway, failover = self._gateway, self._gateway.lifeline.failover
        answers, reports = failover.answering, edges.reports(gateway.settings)
        own, others = gateway.monitor.own(), gateway.monitor.others()
        base = AlarmInputs(clock.now(), answers and gateway.takes_writes(), own, others, reports, answers)
        last = {n.name: n.counts[LAST_EVENT_SEQ] for n in base.edge_nodes if LAST_EVENT_SEQ in n.counts}
        now, reading = time.monotonic(), (base.stored, last)
        if not self._counts or self._counts[-1][1:] != reading:
            self._counts.append((now, *reading))
        while len(self._counts) > 1 and now - self._counts[1][0] > _READINGS_KEPT_FOR:
            self._counts.popleft()
        copy_seq, copied = failover.copy_seq(), dict(self._memory.stored)
        for at, counts, seqs in self._counts:
            for name, count in counts.items():
                # Release 0.2.0 gives no feed number, so for it the time of the last probe must serve.
                if seqs[name] <= (copy_seq or 0) if name in seqs else at <= failover.answered_at:
                    copied[name] = count
        return replace(
            base,
            stored_when_last_read=copied,
            is_stale=time.monotonic() - self._read_at > _STALE,
            lost_cases=lost_cases.load(gateway.settings.data_dir),
            copy_seq=copy_seq,
            directory_problem=directory_problem.load(gateway.settings.data_dir)
            if gateway.settings.ldap_urls
            else "",
            left_out_of_copy=failover.left_out_of_copy(),
        )


def _continued(alarm: Alarm, earlier: Alarm | None, mark: StaffAction | None, now: datetime) -> Alarm:
    """A silence holds only if it came after the alarm began, and after it last got worse."""
    if earlier is None:
        since, worsened_at = alarm.since or now, alarm.worsened_at or now
    else:
        is_worse = alarm.weight > earlier.weight or alarm.grave > earlier.grave
        since, worsened_at = earlier.since or now, now if is_worse else earlier.worsened_at or now
    silence, void = (
        mark if mark and mark.kind == SILENCED else None,
        earlier.void_silence if earlier else None,
    )
    holds_already = (
        earlier is not None and earlier.silenced_by is not None and worsened_at == earlier.worsened_at
    )
    if not holds_already:
        # After the clock has gone back, old silences lie ahead of it, and so does the alarm's start.
        void = silence.at if silence and silence.at > now + _CLOCKS_DIFFER else void
        worsened_at = min(worsened_at, now) if earlier else worsened_at
    holds = silence is not None and silence.at >= worsened_at and silence.at != void
    silenced_by = silence.actor.name if silence and holds else None
    return replace(alarm, since=since, worsened_at=worsened_at, silenced_by=silenced_by, void_silence=void)
