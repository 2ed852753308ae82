"""Storing what staff do: at once, or after an outage and after the events that it was done to."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.call import Call
from ecall_gateway.domain.case import Action, Case
from ecall_gateway.domain.change import Kind
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.queued import Deed, acknowledged, is_recorded
from ecall_gateway.runtime.background import Loop
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.store import anchors, audit, calls, cases, feed
from ecall_gateway.store.database import Connection
from ecall_gateway.store.feed import Ledger
from ecall_gateway.store.locks import file_lock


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
        waiting = queue.waiting()
        for name, deed in waiting.deeds.items() if ours else ():
            is_queued = not waiting.messages.keys().isdisjoint(deed.awaits)
            with gateway.database.read() as connection:
                if is_queued and not _is_ready(connection, deed):
                    continue
            gateway.database.write(partial(_store, deed, was_kept=True))
            queue.deeds.remove(name)
            gateway.feed.poke()


def _is_ready(connection: Connection, deed: Deed) -> bool:
    case = anchors.stored_case(connection, deed.case) if deed.case else None
    return case is not None and {seen.digest for seen in case.knowledge.seen} >= set(deed.seen)


def _store(deed: Deed, connection: Connection, *, was_kept: bool = False) -> None:
    """Harmless if repeated, but for a second audit entry: a node can die before it removes the file."""
    if deed.subject is not None:
        audit.add(connection, deed.actor, deed.kind, deed.subject, deed.text, at=deed.at)
        return
    with feed.ledger(connection) as ledger:
        call_id = None
        if call := deed.call:
            stored = next((each for each in calls.at(connection, call.at) if each.is_same(call)), None)
            call_id = (
                stored.id if stored else record_call(ledger, deed.actor, call, "" if deed.case else deed.text)
            )
        if deed.case is None:
            return
        if case := anchors.stored_case(connection, deed.case):
            _store_action(ledger, case, deed, call_id, was_kept)
        else:
            # Its case was lost with a restore. What was written is kept all the same.
            audit.add(
                connection,
                deed.actor,
                "case.not_found",
                deed.case.receipt_id,
                f"{deed.kind} {deed.text}",
                at=deed.at,
            )


def record_call(ledger: Ledger, actor: Actor, call: Call, matched: str) -> int:
    call_id = ledger.publish(Kind.CALL_RECEIVED, call.at, call_id=ledger.last_seq + 1, actor=actor.name)
    calls.add(ledger.connection, replace(call, id=call_id, case_id=None, linked_by=None, linked_at=None))
    audit.add(ledger.connection, actor, "call.matched", call_id, matched, at=call.at)
    return call_id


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
