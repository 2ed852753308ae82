"""Storing what staff do: at once, or after an outage and after the events that it was done to."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import Action, Case
from ecall_gateway.domain.dispatch.actions import Anchor, Deed, acknowledged, is_recorded
from ecall_gateway.domain.dispatch.call import LATE_DATA, Call
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.overlay import Picture
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime.background import Loop
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import matching
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls, case_refs, cases
from ecall_gateway.store.fs.locks import file_lock
from ecall_gateway.store.log import audit, feed
from ecall_gateway.store.log.feed import Ledger


def do(site: Installation, deed: Deed) -> None:
    with suppress(Unavailable):
        if not deed.awaits:
            site.write(partial(_store, deed))
            return
    site.keep(deed)


def start_catching_up(gateway: Gateway) -> None:
    gateway.run_beside(Loop("catch-up", partial(_step, gateway), 0.25))


def _step(gateway: Gateway) -> None:
    queue = gateway.lifeline.queue
    queue.deeds.reserve_room()
    if not queue.deeds.ids() or not gateway.takes_writes():
        return
    with suppress(Unavailable), file_lock(gateway.settings.data_dir / "deeds.lock", wait=False) as ours:
        if not ours:
            return
        kept = queue.waiting().deeds
        # One view for all: an event that is stored meanwhile then frees no deed before an earlier one.
        picture = gateway.read(lambda _connection, seen: seen)
        queued = set(picture.queued_events(picture.cases.values()))
        for name, deed in kept.items():
            if queued.isdisjoint(deed.awaits):
                gateway.database.write(partial(_store_kept, gateway, deed))
                queue.deeds.remove(name)
                gateway.feed.poke()


def _store_kept(gateway: Gateway, deed: Deed, connection: Connection) -> None:
    """Harmless if repeated, but for a second audit entry: a node can die before it removes the file."""
    if deed.call is None:
        _store(deed, connection, was_kept=True)
        return
    with feed.ledger(connection) as ledger:
        stored = calls.stored(connection, deed.call)
        if deed.case and stored and stored.is_linked_after(deed.at):
            # In the feed, it would take the call from the case that was chosen since.
            audit.add(connection, deed.actor, "call.relinked", stored.id, deed.case.receipt_id, at=deed.at)
        elif deed.case:
            _store_on_case(ledger, deed.case, deed, was_kept=True)
        elif stored:
            _audit_call(connection, deed.actor, stored, deed.text)
        else:
            call_id = record_call(ledger, deed.actor, deed.call, deed.text)
            _match_late_data(gateway, ledger, replace(deed.call, id=call_id), deed.seen)


def _match_late_data(gateway: Gateway, ledger: Ledger, call: Call, found: Collection[str]) -> None:
    """Data that the call did not find, and that was stored before it."""
    now = clock.now()
    if now - call.at < LATE_DATA:
        for match in matching.matches(gateway, call, ledger.connection, Picture()):
            if not any(seen.digest in found for seen in match.case.knowledge.seen):
                ledger.publish(Kind.CALL_MATCHED, now, case_id=match.case.id, call_id=call.id)


def _store(deed: Deed, connection: Connection, *, was_kept: bool = False) -> None:
    if deed.subject is not None:
        audit.add(connection, deed.actor, deed.kind, deed.subject, deed.text, at=deed.at)
    elif deed.case:
        with feed.ledger(connection) as ledger:
            _store_on_case(ledger, deed.case, deed, was_kept)


def _store_on_case(ledger: Ledger, anchor: Anchor, deed: Deed, was_kept: bool) -> None:
    connection, call_id = ledger.connection, None
    if deed.call:
        call_id = (calls.stored(connection, deed.call) or _add_call(ledger, deed.actor, deed.call)).id
    if case := case_refs.stored_case(connection, anchor):
        _store_action(ledger, case, deed, call_id, was_kept)
    else:
        # Its case was lost with a restore. What was written is kept all the same.
        detail = f"{deed.kind} {deed.text}"
        audit.add(connection, deed.actor, "case.not_found", anchor.receipt_id, detail, at=deed.at)


def record_call(ledger: Ledger, actor: Actor, call: Call, matched: str) -> int:
    stored = _add_call(ledger, actor, call)
    _audit_call(ledger.connection, actor, stored, matched)
    return stored.id


def _add_call(ledger: Ledger, actor: Actor, call: Call) -> Call:
    call_id = ledger.publish(Kind.CALL_RECEIVED, call.at, call_id=ledger.last_seq + 1, actor=actor.name)
    stored = replace(call, id=call_id, case_id=None, linked_by=None, linked_at=None)
    calls.add(ledger.connection, stored)
    return stored


def _audit_call(connection: Connection, actor: Actor, call: Call, matched: str) -> None:
    audit.add(connection, actor, "call.matched", call.id, matched, at=call.at)


def _store_action(ledger: Ledger, case: Case, deed: Deed, call_id: int | None, was_kept: bool) -> None:
    connection = ledger.connection
    if deed.seen:
        if (after := acknowledged(case, cases.events_of(connection, case.id), deed)) != case:
            cases.save(connection, [after])
        elif not was_kept:
            return  # Another desk was quicker. One that was kept may have been the first, so it is recorded.
    action = Action(0, case.id, deed.at, deed.actor.name, deed.kind, deed.text)
    if not is_recorded(action, cases.actions_of(connection, case.id)):
        seq = ledger.publish(
            Kind(deed.kind), deed.at, case_id=case.id, call_id=call_id, actor=deed.actor.name
        )
        cases.add_action(connection, replace(action, seq=seq))
        if call_id:
            calls.link(connection, call_id, case.id, deed.actor.name, deed.at)
