"""One process's connections and background threads, which every use case is handed."""

import os
from collections.abc import Callable, Sequence
from typing import TypeVar

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Realm, Role
from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.dispatch.case_actions import case_action
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import SetupError, Unavailable
from ecall_gateway.domain.node import REPLAYED_EPOCH
from ecall_gateway.domain.receipt import AML_HTTPS, EVENT_OPERATIONS, Outcome, Receipt
from ecall_gateway.runtime.auth.account_cache import AccountCache
from ecall_gateway.runtime.auth.denials import Denials
from ecall_gateway.runtime.auth.password_check import PasswordCheck
from ecall_gateway.runtime.auth.throttle import Throttle
from ecall_gateway.runtime.background import Job, in_time
from ecall_gateway.runtime.database_health import DatabaseHealth
from ecall_gateway.runtime.feed import Feed
from ecall_gateway.runtime.health import production_checks
from ecall_gateway.runtime.health.job_watch import JobWatch
from ecall_gateway.runtime.health.monitor import Monitor
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.runtime.lifeline import edges
from ecall_gateway.runtime.lifeline.console_store import Lifeline
from ecall_gateway.runtime.recorder import MessageHandler, Recorder
from ecall_gateway.settings import Settings
from ecall_gateway.store.db.database import Connection, Database
from ecall_gateway.store.fs.high_water import Numbers
from ecall_gateway.store.local import pending_actions
from ecall_gateway.store.local.replay_log import ReplayLog
from ecall_gateway.store.log.feed import FeedTransaction

T = TypeVar("T")

# Within this many seconds of its last failure, every other node has looked at the database again.
_SETTLING = 1.5


class Gateway(Installation):
    """An installation that is serving."""

    def __init__(
        self, settings: Settings, handlers_for: Callable[[AccountCache], dict[str, MessageHandler]]
    ) -> None:
        """`handlers_for` gets the partners' accounts, and gives each operation's handler."""
        if problems := production_checks.unsafe_settings(settings):
            raise SetupError("Unsafe settings:\n" + "\n".join(f"- {problem}" for problem in problems))
        super().__init__(settings)
        self.pid = os.getpid()
        # Intake has connections of its own, so no console or export can use them up.
        self._intake_database = Database(
            settings.database,
            timeout=settings.database_timeout_seconds,
            ping=False,
            high_water=self.high_water,
        )
        patience, staff_copy = settings.spool_after_seconds, settings.data_dir / "staff.json"
        self.health = DatabaseHealth(patience, 0 if self.database.file else _SETTLING)
        self.stored_calls = ReplayLog(settings.data_dir / "replay", settings.replay_minutes)
        self.stored_actions = ReplayLog(settings.data_dir / "replay-actions", settings.replay_minutes)
        self.job_watch = JobWatch(settings, self.health)
        self.partners = AccountCache(
            self._intake_database, Realm.PARTNERS, patience, settings.data_dir / "partners.json", self.health
        )
        self.staff = AccountCache(
            self._intake_database, Realm.STAFF, patience, staff_copy if settings.serves_staff else None
        )
        self.feed = Feed(self.database, self.high_water, self._hears_of_every_event)
        self.handlers = handlers_for(self.partners)
        self.recorder = Recorder(
            self._intake_database,
            self.spool,
            self.handlers,
            patience=settings.spool_after_seconds,
            reachable=lambda: self.health.has_settled,
            on_commit=self._note_commit,
            health=self.health,
            on_stored=self._note_stored,
        )
        self.lifeline = Lifeline(
            self, self.partners, self.handlers, self.feed.wake_streams, self.health, self.feed
        )
        self.denials = Denials(self.recorder)
        self.monitor = Monitor(self, self._gauges)
        self._beside: list[Job] = []
        self.password_check = PasswordCheck(Throttle(settings.data_dir / "failed-logins"))

    @property
    def doorman(self) -> PasswordCheck:
        """The name that `password_check` had in release 0.1.0."""
        return self.password_check

    @doorman.setter
    def doorman(self, replacement: PasswordCheck) -> None:
        self.password_check = replacement

    def connect(self) -> None:
        """Raises SetupError if this node cannot serve. An outage does not stop one that has run before."""
        marker = self.settings.data_dir / "has-run"
        has_run = marker.exists()
        if self.partners.start(wait=self.settings.spool_after_seconds if has_run else 15):
            if not has_run:
                marker.touch()
        elif isinstance(self.partners.problem, SetupError):
            raise self.partners.problem
        elif not has_run:
            problem = self.partners.problem or "The database does not answer."
            raise SetupError(f"{problem} Check ECALL_DATABASE_URL, or run `ecall-gateway doctor`.")

    def start(self) -> None:
        self.connect()
        self.database.is_reachable = lambda: self.health.reachable
        if self.settings.serves_staff:
            self.staff.start(wait=15 if self.health.reachable else 0)
            self.feed.start()
            self.lifeline.start()
            self.job_watch.watch(self.staff.job, self.feed.job, *self.lifeline.jobs)
        self.recorder.start()
        self.job_watch.watch(self.partners.job, self.recorder.job)

    def takes_aml_https(self) -> bool:
        """Whether AML over HTTPS is taken on this node or on an edge, which has settings of its own."""
        taken = [f"calls {AML_HTTPS} {outcome}" for outcome in (Outcome.STORED, Outcome.QUEUED)]
        nodes = self.monitor.others()
        return self.settings.aml_https or any(node.counts.get(name) for name in taken for node in nodes)

    def has_locations(self) -> bool:
        """Whether any source of callers' locations is set up."""
        roles = {each.role for each in self.partners.current().accounts.values()}
        return bool(roles & {Role.CARRIER, Role.PBX}) or self.takes_aml_https()

    def run_beside(self, job: Job) -> None:
        """Starts the job, and watches it for stalls until the gateway closes."""
        self._beside.append(job)
        self.job_watch.watch(job)
        job.start()

    def takes_writes(self) -> bool:
        return self.health.takes_writes

    def read(self, work: Callable[[Connection, PendingOverlay], T]) -> T:
        return self.lifeline.read(work) if self.settings.serves_staff else super().read(work)

    def write(self, work: Callable[[Connection], T]) -> T:
        """Writes with a timeout, so that staff never wait on a frozen database.

        A write that has timed out may still succeed.
        """
        if not (self.health.takes_writes and self.health.answers):
            raise Unavailable("The database is not answering.")
        try:
            return in_time(self.settings.spool_after_seconds, lambda: self.database.write(work))
        except Unavailable:
            self.recorder.request_probe()
            raise

    def enqueue(self, action: StaffAction) -> None:
        self.lifeline.enqueue(action)

    def remember(self, action: StaffAction, *, is_lost: bool = False, seq: int | None = None) -> None:
        epoch = 0 if is_lost else self.high_water.seen().epoch
        self.stored_actions.add([pending_actions.as_receipt(action)], epoch)
        if seq and case_action(action).WORKS_IN_OUTAGE:
            self.lifeline.failover.uncopied.add(action, seq)

    def _hears_of_every_event(self) -> bool:
        now = clock.now()
        reports = (each for each in edges.reports(self.settings) if each.tells_at_once and each.answers(now))
        telling = {each.node.name for each in reports if each.node}
        return all(node.name in telling for node in self.monitor.others() if node.takes_calls)

    def _gauges(self) -> dict[str, float]:
        epoch = self.stored_calls.replayed_epoch()
        return self.job_watch.gauges() | ({} if epoch is None else {REPLAYED_EPOCH: epoch})

    def _note_commit(self) -> None:
        self.feed.poke()
        self.health.activity.note_change()

    def _note_stored(self, calls: Sequence[Receipt], transaction: FeedTransaction) -> None:
        self.stored_calls.add([each for each in calls if each.body], transaction.epoch)
        if events := sum(each.operation in EVENT_OPERATIONS and each.accepted for each in calls):
            self.high_water.note(Numbers(own_event_seq=transaction.last_seq if transaction.changes else 0))
            self.monitor.count_stored(events)

    def close(self) -> None:
        self.job_watch.close()
        self.denials.summarise(now=True)
        for job in self._beside:
            job.stop()
        for part in (self.monitor, self.lifeline, self.feed, self.recorder, self.staff, self.partners):
            part.stop()
        self.password_check.close()
        self._intake_database.close()
        super().close()
