"""Finding the jobs that have stalled, in any worker of this node."""

import math
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

from ecall_gateway.domain.node import GRAVELY_STALLED, JOB_AGE, STALLED, Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.database_health import DatabaseHealth
from ecall_gateway.settings import Settings
from ecall_gateway.store.fs import job_records
from ecall_gateway.store.fs.job_records import JobRecord, JobRecords


class JobWatch:
    def __init__(self, settings: Settings, health: DatabaseHealth) -> None:
        self._health, self._records = health, JobRecords(_folder(settings))
        self._unmet_at: dict[int, float] = {}
        self.jobs: list[Job] = []

    def watch(self, *jobs: Job) -> None:
        for job in jobs:
            job.note_progress = self._records.add(job.name, job.stale_after, job.grave, job.needs)
            job.slow_down_with(self._health.activity)
            self.jobs.append(job)

    def gauges(self) -> dict[str, float]:
        """Each job's age and whether it has stalled, for the node's counts."""
        if not self._health.answers:
            self._unmet_at[Needs.READS] = time.monotonic()
        if not (self._health.answers and self._health.takes_writes):
            self._unmet_at[Needs.WRITES] = time.monotonic()
        return _gauges(self._records.of_all_workers(), self._unmet_at)

    def close(self) -> None:
        for job in self.jobs:
            job.note_progress = lambda: None
        self._records.close()


def at_one_look(settings: Settings, *, database_works: bool) -> dict[str, float]:
    """The gauges for a command, which runs no job itself."""
    unmet_at = {} if database_works else dict.fromkeys((Needs.READS.value, Needs.WRITES.value), math.inf)
    return _gauges(job_records.read(_folder(settings)), unmet_at)


def _folder(settings: Settings) -> Path:
    return settings.data_dir / "counters" / f"{settings.role}-jobs"


def _gauges(records: Iterable[JobRecord], unmet_at: Mapping[int, float]) -> dict[str, float]:
    """After an outage a job has its whole time again. Of the workers that run a job, the worst counts."""
    now, gauges = time.monotonic(), dict[str, float]()
    for record in sorted(records, reverse=True):
        gauges[JOB_AGE + record.name] = age = round(max(0, now - record.succeeded_at), 1)
        if now - max(record.succeeded_at, unmet_at.get(record.needs, -math.inf)) > record.stale_after:
            gauges[(GRAVELY_STALLED if record.grave else STALLED) + record.name] = age
    return gauges
