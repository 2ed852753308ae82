"""When the database has lost its last commits, as after a restore or a failover to a replica that lagged.

The counter leaps, so that no number is used twice, and each node files again what it had stored.
"""

import logging
import time
from contextlib import suppress
from functools import partial

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import lost_actions
from ecall_gateway.store import schema
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.fs.high_water import Numbers
from ecall_gateway.store.local import erased
from ecall_gateway.store.log import audit, feed, journal

log = logging.getLogger(__name__)

_INTERVAL, _TIDY_EVERY = 0.25, 1


def declare(site: Installation, actor: Actor, leaps: int = 1) -> feed.State:
    """Declares a restore by hand, for a site where no node saw the database as it was before."""

    def work(connection: Connection) -> feed.State:
        with feed.transaction(connection, leaps=leaps) as transaction:
            audit.add(connection, actor, "database.restored", transaction.epoch)
        return feed.state(connection)

    return site.database.write(work)


def start(gateway: Gateway) -> None:
    replay, lock = Replay(gateway), gateway.settings.data_dir / "replay.lock"
    gateway.run_beside(
        Job("replay", replay.step, _INTERVAL, grave=True, needs=Needs.WRITES, idle_interval=2, lock=lock)
    )
    if gateway.settings.serves_staff:
        lost_actions.start(gateway)


class Replay:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._checked: object = None
        self._erased: set[str] = set()
        self._tidy_at = 0.0

    def step(self) -> None:
        """No record expires while the database is away, since it may come back without that call."""
        gateway, health = self._gateway, self._gateway.health
        if not health.reachable:
            return
        failures = health.connecting.failures, health.writing.failures
        seen = gateway.high_water.seen()
        with gateway.database.read() as connection:
            state = feed.state(connection)
        if state.last_seq < seen.seq:
            gateway.database.write(partial(_leap, None))
            return
        gateway.high_water.note(Numbers(state.last_seq, state.last_case_id, state.epoch))
        # Other writers may have refilled the counter, but going back always breaks a connection.
        if self._checked != (failures, state.epoch):
            self._file_again(state.epoch)
            with suppress(OSError):  # The desks then go on hearing that this node has yet to do it.
                gateway.stored_calls.note_replayed(state.epoch)
            self._checked, self._erased = (failures, state.epoch), set()
        if time.monotonic() >= self._tidy_at:
            self._tidy_at = time.monotonic() + _TIDY_EVERY
            self._tidy()

    def _file_again(self, epoch: int) -> None:
        gateway = self._gateway
        records = {each.id: each for each in gateway.stored_calls.records()}
        erased_here = erased.load(gateway.settings.data_dir)
        if not records and not erased_here:
            return
        with gateway.database.read() as connection:
            schema.check_whole(connection)
            lost = journal.missing(connection, erased.recent(records) | erased_here)
        if undone := lost & erased_here:
            gateway.database.write(partial(_erase_again, undone))
        if not (lost := lost - undone):
            return
        if any(records[each].epoch >= epoch for each in lost):
            gateway.database.write(partial(_leap, epoch))
        log.critical(
            "The database has lost %s call(s) that this node stored. They are filed again.", len(lost)
        )
        for receipt in filter(None, (gateway.stored_calls.read(records[each]) for each in sorted(lost))):
            gateway.spool.add(receipt)

    def _tidy(self) -> None:
        gateway = self._gateway
        if not gateway.stored_calls.is_empty():
            with gateway.database.read() as connection:
                gone = journal.erased_since(connection, clock.now() - erased.REPLAYED_WITHIN)
            for record in gateway.stored_calls.records() if gone - self._erased else ():
                if record.id in gone:
                    gateway.stored_calls.forget(record)
            self._erased = gone
        gateway.stored_calls.expire()


def _leap(unless_past: int | None, connection: Connection) -> None:
    """Makes the counter leap if the epoch is still `unless_past`; another node may have been quicker.

    Opening the transaction already makes it leap if the counter is too low.
    """
    with feed.transaction(connection) as transaction:
        if transaction.epoch == unless_past:
            transaction.leap()


def _erase_again(ids: set[str], connection: Connection) -> None:
    feed.lock(connection)
    journal.mark_erased(connection, ids)
