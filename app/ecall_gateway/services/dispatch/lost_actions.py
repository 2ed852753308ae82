"""Storing again what staff did, after the database has lost it. Without that, help could be sent twice."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash.case import OF_A_FIX
from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.dispatch.case_actions import case_action
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import staff_actions
from ecall_gateway.store.dispatch import case_refs, cases
from ecall_gateway.store.local import erased, pending_actions
from ecall_gateway.store.local.replay_log import Record
from ecall_gateway.store.log import journal


def start(gateway: Gateway) -> None:
    actions, lock = (
        LostActions(gateway, lambda: job.note_progress()),
        gateway.settings.data_dir / "replay-actions.lock",
    )
    job: Job = Job("replay-actions", actions.step, 1, needs=Needs.WRITES, idle_interval=3, lock=lock)
    gateway.run_beside(job)


class LostActions:
    def __init__(self, gateway: Gateway, note_progress: Callable[[], None]) -> None:
        self._gateway, self._note_progress = gateway, note_progress
        # These records need no further look until the database goes back again, or something is erased.
        self._settled: set[str] = set()
        self._erased: set[str] = set()
        self._epoch = 0

    def step(self) -> None:
        """No record expires while the database is away, since it may come back without that action."""
        gateway = self._gateway
        if gateway.takes_writes() and not gateway.stored_actions.is_empty():
            with gateway.database.read() as connection:
                gone = journal.erased_since(connection, clock.now() - erased.REPLAYED_WITHIN)
            self._look(gone, after_an_erasure=bool(gone - self._erased))
            self._erased = gone
            gateway.stored_actions.expire()

    def _look(self, erased_ids: Collection[str], *, after_an_erasure: bool) -> None:
        kept, epoch = self._gateway.stored_actions, self._gateway.high_water.seen().epoch
        if after_an_erasure or epoch != self._epoch:
            self._settled, self._epoch = set(), epoch
        # Only an action of an earlier epoch can have been lost.
        records = (
            [each for each in kept.records() if after_an_erasure or each.epoch < epoch]
            if epoch or after_an_erasure
            else []
        )
        self._settled &= {each.id for each in records}
        waiting: set[str] = set()
        for record in (each for each in records if each.id not in self._settled):
            receipt = kept.read(record) if erased.recent([record.id]) else None
            if receipt is None or self._settle(
                record, pending_actions.action_in(receipt), erased_ids, waiting
            ):
                self._settled.add(record.id)
            self._note_progress()

    def _settle(
        self, record: Record, action: StaffAction, erased_ids: Collection[str], waiting: set[str]
    ) -> bool:
        """Stores the action again if it was lost, and returns whether its record is settled.

        It is not settled while it waits for its case's events. Later actions then wait too, in order.
        """
        gateway, ref = self._gateway, action.case
        if ref is None:
            return True
        with gateway.database.read() as connection:
            case = case_refs.stored_case(connection, ref)
            done = cases.actions_of(connection, case.id) if case else []
        same = [each for each in done if (each.at, each.actor, each.kind) == _identity(action)]
        may_be_lost = record.epoch < self._epoch and ref.receipt_id not in erased_ids
        if not (case or may_be_lost) or (same and all(each.text != action.text for each in same)):
            gateway.stored_actions.forget(record)  # Its case was erased, or a number in its note was.
        elif may_be_lost and not same:
            told = {seen.digest for seen in case.knowledge.seen} if case else set()
            awaited = {each for each in action.covered_digests if not each.startswith(OF_A_FIX)} - told
            if not case or ref.digest in waiting or awaited:
                waiting.add(ref.digest)
                return False
            _store(gateway, action)
            gateway.stored_actions.forget(record)
        return True


def _identity(action: StaffAction) -> tuple[object, ...]:
    return action.at, action.actor.name, action.kind


def _store(gateway: Gateway, action: StaffAction) -> None:
    if case_action(action).WORKS_IN_OUTAGE:
        gateway.enqueue(replace(action, depends_on=()))
    else:
        gateway.database.write(partial(staff_actions.store_kept, gateway, action))
