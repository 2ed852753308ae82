"""Storing what staff do: at once, or after an outage and after the events that it was done to."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import Action, Case
from ecall_gateway.domain.dispatch.actions import CaseRef, StaffAction, acknowledged, is_recorded
from ecall_gateway.domain.dispatch.call import LATE_DATA, Call
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime.background import Loop
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import matching
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls, case_refs, cases
from ecall_gateway.store.fs.locks import file_lock
from ecall_gateway.store.log import audit, feed
from ecall_gateway.store.log.feed import FeedTransaction


def submit(site: Installation, action: StaffAction) -> None:
    with suppress(Unavailable):
        if not action.depends_on:
            site.write(partial(_store, action))
            return
    site.enqueue(action)


def start_catching_up(gateway: Gateway) -> None:
    gateway.run_beside(Loop("catch-up", partial(_step, gateway), 0.25))


def _step(gateway: Gateway) -> None:
    queue = gateway.lifeline.queue
    queue.actions.reserve_room()
    if not queue.actions.ids() or not gateway.takes_writes():
        return
    with suppress(Unavailable), file_lock(gateway.settings.data_dir / "deeds.lock", wait=False) as ours:
        if not ours:
            return
        kept = queue.waiting().actions
        # All share one view, so that an event that is stored meanwhile lets no action overtake another.
        overlay = gateway.read(lambda _connection, seen: seen)
        queued = set(overlay.queued_events(overlay.cases.values()))
        for name, action in kept.items():
            if queued.isdisjoint(action.depends_on):
                gateway.database.write(partial(_store_kept, gateway, action))
                queue.actions.remove(name)
                gateway.feed.poke()


def _store_kept(gateway: Gateway, action: StaffAction, connection: Connection) -> None:
    """Harmless if repeated, but for a second audit entry: a node can die before it removes the file."""
    if action.call is None:
        _store(action, connection, was_kept=True)
        return
    with feed.transaction(connection) as transaction:
        stored = calls.stored(connection, action.call)
        if action.case and stored and stored.is_linked_after(action.at):
            # In the feed, it would take the call from the case that was chosen since.
            audit.add(
                connection, action.actor, "call.relinked", stored.id, action.case.receipt_id, at=action.at
            )
        elif action.case:
            _store_on_case(transaction, action.case, action, was_kept=True)
        elif stored:
            _audit_call(connection, action.actor, stored, action.text)
        else:
            call_id = record_call(transaction, action.actor, action.call, action.text)
            _match_late_data(gateway, transaction, replace(action.call, id=call_id), action.covered_digests)


def _match_late_data(
    gateway: Gateway, transaction: FeedTransaction, call: Call, found: Collection[str]
) -> None:
    """Data that the call did not find, and that was stored before it."""
    now = clock.now()
    if now - call.at < LATE_DATA:
        for match in matching.matches(gateway, call, transaction.connection, PendingOverlay()):
            if not any(seen.digest in found for seen in match.case.knowledge.seen):
                transaction.publish(Kind.CALL_MATCHED, now, case_id=match.case.id, call_id=call.id)


def _store(action: StaffAction, connection: Connection, *, was_kept: bool = False) -> None:
    if action.subject is not None:
        audit.add(connection, action.actor, action.kind, action.subject, action.text, at=action.at)
    elif action.case:
        with feed.transaction(connection) as transaction:
            _store_on_case(transaction, action.case, action, was_kept)


def _store_on_case(transaction: FeedTransaction, ref: CaseRef, action: StaffAction, was_kept: bool) -> None:
    connection, call_id = transaction.connection, None
    if action.call:
        call_id = (
            calls.stored(connection, action.call) or _add_call(transaction, action.actor, action.call)
        ).id
    if case := case_refs.stored_case(connection, ref):
        _store_action(transaction, case, action, call_id, was_kept)
    else:
        # Its case was lost with a restore. What was written is kept all the same.
        detail = f"{action.kind} {action.text}"
        audit.add(connection, action.actor, "case.not_found", ref.receipt_id, detail, at=action.at)


def record_call(transaction: FeedTransaction, actor: Actor, call: Call, matched: str) -> int:
    stored = _add_call(transaction, actor, call)
    _audit_call(transaction.connection, actor, stored, matched)
    return stored.id


def _add_call(transaction: FeedTransaction, actor: Actor, call: Call) -> Call:
    call_id = transaction.publish(
        Kind.CALL_RECEIVED, call.at, call_id=transaction.last_seq + 1, actor=actor.name
    )
    stored = replace(call, id=call_id, case_id=None, linked_by=None, linked_at=None)
    calls.add(transaction.connection, stored)
    return stored


def _audit_call(connection: Connection, actor: Actor, call: Call, matched: str) -> None:
    audit.add(connection, actor, "call.matched", call.id, matched, at=call.at)


def _store_action(
    transaction: FeedTransaction, case: Case, action: StaffAction, call_id: int | None, was_kept: bool
) -> None:
    connection = transaction.connection
    if action.covered_digests:
        if (after := acknowledged(case, cases.events_of(connection, case.id), action)) != case:
            cases.save(connection, [after])
        elif not was_kept:
            return  # Another desk was quicker. One that was kept may have been the first, so it is recorded.
    entry = Action(0, case.id, action.at, action.actor.name, action.kind, action.text)
    if not is_recorded(entry, cases.actions_of(connection, case.id)):
        seq = transaction.publish(
            Kind(action.kind), action.at, case_id=case.id, call_id=call_id, actor=action.actor.name
        )
        cases.add_action(connection, replace(entry, seq=seq))
        if call_id:
            calls.link(connection, call_id, case.id, action.actor.name, action.at)
