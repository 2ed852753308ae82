"""Storing the facts that an older release left out of the cases that it wrote last.

Desks do not wait for this, since a case is completed whenever it is read. It spares them that work, and it
saves the facts before retention removes the raw messages.
"""

import logging
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.crash.event import FACTS
from ecall_gateway.domain.crash.rebuilding import is_incomplete
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.dispatch import cases
from ecall_gateway.store.fs.files import write_whole
from ecall_gateway.store.log import audit, feed

log = logging.getLogger(__name__)

_CHANGES, _CASES = 200, 50
# The job rests this many times as long as it has worked, which leaves the processor to intake and the desks.
_REST = 9


@dataclass(frozen=True, slots=True)
class _Progress:
    facts_known: int = 0
    # The job has followed the feed to `seq`, and swept the cases from the newest down to `swept_to`.
    seq: int = 0
    swept_to: int | None = None


_PROGRESS = Json(_Progress)


def start(gateway: Gateway) -> None:
    def step() -> None:
        while gateway.takes_writes():
            began = time.monotonic()
            has_more = rebuild_some(gateway)
            job.note_progress()
            if job.stopping.wait(min(_REST * (time.monotonic() - began), 20)) or not has_more:
                return

    lock = gateway.settings.data_dir / "rebuild.lock"
    job = Job("rebuild", step, 1, stale_after=120, needs=Needs.WRITES, idle_interval=5, lock=lock)
    gateway.run_beside(job)


def rebuild_some(gateway: Gateway) -> bool:
    """Returns whether there may be more to do."""
    path, before = gateway.settings.data_dir / "rebuilt.json", _Progress()
    with suppress(OSError, ValueError):
        before = _PROGRESS.load(path.read_bytes())
    with gateway.database.read() as connection:
        progress, head = before, feed.bounds(connection)[1]
        if progress.facts_known != len(FACTS) or progress.seq > head:
            progress = _Progress(len(FACTS), head)  # The release is new, or the database has gone back.
        news = feed.after(connection, progress.seq, _CHANGES) if head > progress.seq else []
        older = cases.ids_below(connection, progress.swept_to, _CASES) if progress.swept_to != 0 else ()
        pairs = _rebuilt(connection, {*older, *(change.case_id for change in news if change.case_id)})
    if pairs:
        gateway.database.write(partial(_save, pairs))
    progress = replace(progress, seq=news[-1].seq if news else head, swept_to=older[-1] if older else 0)
    if progress != before:
        write_whole(path, _PROGRESS.dump(progress).encode())
    return bool(older) or len(news) == _CHANGES


def mend(gateway: Gateway, actor: Actor, case_id: int) -> None:
    """Replaces a damaged case with the one that is rebuilt from its events."""

    def work(connection: Connection) -> None:
        feed.lock(connection)
        if (case := cases.get(connection, case_id)) and case.knowledge.unreadable:
            cases.save(connection, [replace(case, knowledge=replace(case.knowledge, unreadable=False))])
            audit.add(connection, actor, "case.rebuilt", case_id)

    gateway.write(work)


def _rebuilt(connection: Connection, ids: Collection[int]) -> list[tuple[Case, Case]]:
    pairs = []
    for case_id in cases.of_another_release(connection, ids):
        try:
            stored = filter(is_incomplete, cases.as_stored(connection, [case_id]))
            pairs += [
                (case, cases.completed(connection, case)) for case in stored if not case.knowledge.unreadable
            ]
        except ValueError:
            log.exception("Case %s cannot be rebuilt", case_id)
    return pairs


def _save(pairs: list[tuple[Case, Case]], connection: Connection) -> None:
    """Saves the rebuilt cases. One that has changed meanwhile is skipped: the feed brings it up again."""
    feed.lock(connection)
    now = {case.id: case for case in cases.as_stored(connection, [case.id for case, _ in pairs])}
    cases.save(connection, [rebuilt for case, rebuilt in pairs if now.get(case.id) == case])
