"""The job that follows the feed for what a new report or event means to other cases and calls."""

import logging
from collections.abc import Callable, Collection
from functools import partial

from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import catching_up, relocating, waiting_calls
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.location import case_fixes
from ecall_gateway.store.log import feed

log = logging.getLogger(__name__)

_CHANGES, _REPORTS_AT_THE_START = 1000, 5000
_MAY_MOVE_A_CASE = (Kind.CASE_OPENED, Kind.CASE_UPDATED, Kind.CASE_REOPENED)
# In a burst of cases, one look serves many.
_REST = 0.2


def start(gateway: Gateway) -> None:
    seq, generation = 0, -1

    def step() -> None:
        nonlocal seq, generation
        head, current = gateway.feed.wanted_head(), gateway.feed.generation
        if not gateway.takes_writes() or (head == seq and generation == current):
            return
        with gateway.database.read() as connection:
            if generation == current:
                news = feed.after(connection, seq, _CHANGES)
                reached, numbers = (
                    news[-1].seq if news else seq,
                    {each.number for each in news if each.number},
                )
            else:
                # This worker has just begun, or the database has gone back.
                news, reached = [], feed.bounds(connection)[1]
                numbers = case_fixes.numbers_reported_last(connection, _REPORTS_AT_THE_START)
            ids = {each.case_id or 0 for each in news if each.kind in _MAY_MOVE_A_CASE}
            moved = relocating.outdated(gateway, connection, ids, numbers)
            joined = waiting_calls.with_data(gateway, connection)
        _write_each(
            gateway, partial(relocating.store, gateway.settings), moved, "Case %s cannot be given its fix. %s"
        )
        _write_each(gateway, partial(waiting_calls.join, gateway), joined, "Call %s cannot join its case. %s")
        seq, generation = reached, current
        if len(news) == _CHANGES:
            job.poke()
        job.stopping.wait(_REST)

    lock = gateway.settings.data_dir / "following.lock"
    job = Job("fixes-and-calls", step, 0.5, stale_after=15, needs=Needs.WRITES, idle_interval=2, lock=lock)
    gateway.feed.wake_on_change(job)
    gateway.run_beside(job)


def _write_each(
    gateway: Gateway, work: Callable[[int, Connection], None], ids: Collection[int], failed: str
) -> None:
    """One that the database refuses holds up no other."""
    for each in ids:
        if error := catching_up.failure_of(gateway, partial(work, each)):
            log.error(failed, each, error)
        gateway.feed.poke()
