"""Storing again what staff did, after the database has lost it. Without that, help could be sent twice."""

import logging
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ecall_gateway.domain.crash.case import Action
from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.dispatch.case_actions import case_action
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.errors import Conflict
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import staff_actions
from ecall_gateway.store.dispatch import case_refs, cases
from ecall_gateway.store.local import erased, pending_actions

log = logging.getLogger(__name__)

_OF_STATUS = (Kind.CASE_CLOSED, Kind.CASE_REOPENED)


def store_again(gateway: Gateway, erased_ids: Collection[str]) -> bool:
    """Returns whether some still wait for their case's events. Those that were erased are forgotten."""
    kept, waiting = gateway.stored_actions, set[str]()
    for record in kept.records():
        receipt = kept.read(record) if erased.recent([record.id]) else None
        if receipt is None or (ref := (action := pending_actions.action_in(receipt)).case) is None:
            continue
        with gateway.database.read() as connection:
            case = case_refs.stored_case(connection, ref)
            done = cases.actions_of(connection, case.id) if case else []
        same = [each for each in done if (each.at, each.actor, each.kind) == _identity(action)]
        # Only in an earlier epoch can a case have been lost. Otherwise it was erased, or its note was.
        is_gone = ref.receipt_id in erased_ids or record.epoch >= gateway.high_water.seen().epoch
        if (is_gone and not case) or (same and all(each.text != action.text for each in same)):
            kept.forget(record)
        elif same or is_gone:
            continue
        elif (
            not case
            or ref.digest in waiting
            or not {s.digest for s in case.knowledge.seen} >= {*action.covered_digests}
        ):
            waiting.add(ref.digest)  # The case's later actions wait with it, and so keep their order.
        else:
            _store(gateway, action, done)
            kept.forget(record)
    return bool(waiting)


def _identity(action: StaffAction) -> tuple[object, ...]:
    return action.at, action.actor.name, action.kind


def _store(gateway: Gateway, action: StaffAction, done: list[Action]) -> None:
    if case_action(action).WORKS_IN_OUTAGE:
        gateway.enqueue(replace(action, depends_on=()))
    elif not any(each.kind in _OF_STATUS and each.at > action.at for each in done):
        # A case that has had news since stays open, and sounds.
        with suppress(Conflict):
            gateway.database.write(partial(staff_actions.store_kept, gateway, action))
