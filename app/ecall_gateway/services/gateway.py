"""One process's connections and background threads, which every use case is handed."""

import os
from functools import partial

from ecall_gateway.domain.account import Realm
from ecall_gateway.domain.errors import SetupError
from ecall_gateway.services import carrier_messages, intake, safety
from ecall_gateway.services.background import Loop
from ecall_gateway.services.denials import Denials
from ecall_gateway.services.directory import Directory
from ecall_gateway.services.doorman import Doorman
from ecall_gateway.services.feed import Feed
from ecall_gateway.services.installation import Installation
from ecall_gateway.services.monitor import Monitor
from ecall_gateway.services.recorder import Filer, Recorder
from ecall_gateway.services.throttle import Throttle
from ecall_gateway.settings import Settings
from ecall_gateway.store.database import Database


class Gateway(Installation):
    """An installation that is serving."""

    def __init__(self, settings: Settings) -> None:
        if problems := safety.unsafe_settings(settings):
            raise SetupError("Unsafe settings:\n" + "\n".join(f"- {problem}" for problem in problems))
        super().__init__(settings)
        self.pid = os.getpid()
        # Intake has connections of its own, so no console or export can use them up.
        self._intake_database = Database(
            settings.database, timeout=settings.database_timeout_seconds, ping=False
        )
        copy = settings.data_dir / "partners.json" if settings.serves_partners else None
        self.partners = Directory(self._intake_database, Realm.PARTNERS, settings.spool_after_seconds, copy)
        self.staff = Directory(self._intake_database, Realm.STAFF, settings.spool_after_seconds)
        self.feed = Feed(self.database)
        self.filers = {
            intake.OPERATION: Filer(
                partial(intake.read, area=settings.area, partners=self.partners),
                partial(intake.file, partners=self.partners, region=settings.phone_region),
            )
        }
        self.filers |= carrier_messages.filers(self.partners, settings.phone_region)
        self.recorder = Recorder(
            self._intake_database,
            self.spool,
            self.filers,
            patience=settings.spool_after_seconds,
            reachable=lambda: self.partners.reachable,
            on_commit=self.feed.poke,
        )
        self.denials = Denials(self.recorder)
        self.monitor = Monitor(self)
        self._loops: list[Loop] = []
        self.doorman = Doorman(Throttle(settings.data_dir / "failed-logins"))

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
        self.database.is_reachable = lambda: self.partners.reachable
        if self.settings.serves_staff:
            self.staff.start(wait=15 if self.partners.reachable else 0)
            self.feed.start()
        self.recorder.start()

    def run_beside(self, loop: Loop) -> None:
        """Until the gateway closes."""
        self._loops.append(loop)
        loop.start()

    def takes_writes(self) -> bool:
        return self.recorder.writing

    def close(self) -> None:
        self.denials.summarise(now=True)
        for loop in self._loops:
            loop.stop()
        for part in (self.monitor, self.feed, self.recorder, self.staff, self.partners):
            part.stop()
        self.doorman.close()
        self._intake_database.close()
        super().close()
