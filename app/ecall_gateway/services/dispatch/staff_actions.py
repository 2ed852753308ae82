"""Storing what staff do. Every action takes this path, at once or after `catching_up` has kept it."""

import logging
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import AUTOMATIC, Actor
from ecall_gateway.domain.crash.case import Action, Case
from ecall_gateway.domain.dispatch.actions import A, CaseRef, StaffAction, is_recorded, is_repeat
from ecall_gateway.domain.dispatch.call import LATE_DATA, Call, fitting
from ecall_gateway.domain.dispatch.call_actions import NOTED, OF_THE_CALL, applied
from ecall_gateway.domain.dispatch.case_actions import CaseAction, case_action
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import Conflict, NotFound, Unavailable
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import matching
from ecall_gateway.services.dispatch.cases import is_covered, kin
from ecall_gateway.store.db.database import Connection, after_commit, is_refusal
from ecall_gateway.store.dispatch import calls, case_refs, cases, handovers
from ecall_gateway.store.log import audit, feed
from ecall_gateway.store.log.feed import FeedTransaction

log = logging.getLogger(__name__)


def submit(site: Installation, action: StaffAction) -> Case | None:
    """Gives the case as it was stored; None if the action had to be kept for later."""
    action = _with_reminder(site, action)
    can_wait = not action.case or case_action(action).WORKS_IN_OUTAGE
    was_working = site.takes_writes()
    try:
        if not (can_wait and action.depends_on):
            return site.write(partial(_store, site, action))
    except Unavailable as problem:
        if not can_wait and is_refusal(problem):
            log.error("%s", problem)
            raise Conflict(
                "The database refused this, and nothing was changed. Tell an operator."
            ) from problem
        if not can_wait and was_working:
            raise Unavailable(
                "The database is slow. This may still go through; look before you try again."
            ) from problem
        if not can_wait:
            raise
    site.enqueue(action)
    return None


def store_in(site: Installation, transaction: FeedTransaction, action: CaseAction) -> Case | None:
    """For a caller that has more to write in the same transaction."""
    action = _with_reminder(site, action)
    return _store_on_case(site, transaction, action.case, action, was_kept=False) if action.case else None


def _with_reminder(site: Installation, action: A) -> A:
    """What the gateway does by itself puts off no reminder."""
    is_a_persons = action.case and not action.actor.name.startswith(AUTOMATIC)
    return replace(action, remind_seconds=site.settings.remind_seconds) if is_a_persons else action


def store_kept(gateway: Gateway, action: StaffAction, connection: Connection) -> None:
    """Stores an action that was queued on disk.

    A node can die before it removes the file, so a repeat is harmless, apart from an extra audit entry.
    """
    if action.call is None or action.kind in OF_THE_CALL:
        _store(gateway, action, connection, was_kept=True)
        return
    with feed.transaction(connection) as transaction:
        stored = calls.stored(connection, action.call)
        if action.case and stored and stored.is_linked_after(action.at):
            # This older link is only audited. In the feed, it would take the call from the case chosen since.
            audit.add(
                connection, action.actor, "call.relinked", stored.id, action.case.receipt_id, at=action.at
            )
        elif action.case:
            _store_on_case(gateway, transaction, action.case, case_action(action), was_kept=True)
        elif stored:
            _audit_call(connection, action.actor, stored, action.text)
        else:
            call_id = record_call(transaction, action.actor, action.call, action.text)
            _match_late_data(gateway, transaction, replace(action.call, id=call_id), action.covered_digests)


def _match_late_data(
    gateway: Gateway, transaction: FeedTransaction, call: Call, found: Collection[str]
) -> None:
    """It tells the desks of data that the call did not find, and that was stored before it."""
    now = clock.now()
    if now - call.at < LATE_DATA:
        for match in fitting(call, matching.matches(gateway, call, transaction.connection, PendingOverlay())):
            if not any(seen.digest in found for seen in match.case.knowledge.seen):
                transaction.publish(Kind.CALL_MATCHED, now, case_id=match.case.id, call_id=call.id)


def _store(
    site: Installation, action: StaffAction, connection: Connection, *, was_kept: bool = False
) -> Case | None:
    if action.subject is not None:
        audit.add(connection, action.actor, action.kind, action.subject, action.text, at=action.at)
    elif action.case:
        with feed.transaction(connection) as transaction:
            return _store_on_case(site, transaction, action.case, case_action(action), was_kept)
    elif action.call:
        with feed.transaction(connection) as transaction:
            store_on_call(transaction, action, action.call)
    return None


def store_on_call(transaction: FeedTransaction, action: StaffAction, given: Call) -> None:
    connection = transaction.connection
    call = calls.stored(connection, given) or _add_call(transaction, action.actor, given)
    if (after := applied(call, action)) != call:
        transaction.publish(Kind.CALL_UPDATED, action.at, call_id=call.id, actor=action.actor.name)
        # The audit trail is never erased, so it gets no note's words.
        audit.add(
            connection, action.actor, action.kind, call.id, action.text * (action.kind != NOTED), at=action.at
        )
        _save_call(transaction, after)


def _save_call(transaction: FeedTransaction, call: Call) -> None:
    """The notes of a call, and its outcome, become its case's, under their own authors and times."""
    connection = transaction.connection
    calls.save(connection, call)
    if not (call.case_id and (call.notes or call.outcome) and cases.get(connection, call.case_id)):
        return
    entries = [
        Action(0, call.case_id, n.at, n.actor, Kind.CASE_NOTED.value, n.text, n.action_id) for n in call.notes
    ]
    if call.outcome and call.ended_at and call.ended_by:
        entries.append(
            Action(0, call.case_id, call.ended_at, call.ended_by, Kind.CALL_ENDED.value, call.outcome)
        )
    done = cases.actions_of(connection, call.case_id)
    for entry in (each for each in entries if not is_recorded(each, done)):
        seq = transaction.publish(entry.kind, entry.at, case_id=entry.case_id, actor=entry.actor)
        cases.add_action(connection, replace(entry, seq=seq))


def _store_on_case(
    site: Installation, transaction: FeedTransaction, ref: CaseRef, action: CaseAction, was_kept: bool
) -> Case | None:
    connection, call_id = transaction.connection, None
    if call := action.call:
        call_id = (calls.stored(connection, call) or _add_call(transaction, action.actor, call)).id
    if case := case_refs.stored_case(connection, ref):
        return _commit(site, transaction, case, action, call_id, was_kept)
    if not action.WORKS_IN_OUTAGE:
        raise NotFound("There is no case {}.", ref.case_id)
    # Its case was lost with a restore, and may yet be filed again. What was written is kept either way.
    after_commit(connection, partial(site.remember, action, is_lost=True))
    detail = f"{action.kind} {action.text}"
    audit.add(connection, action.actor, "case.not_found", ref.receipt_id, detail, at=action.at)
    return None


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


def _applied_again(connection: Connection, case: Case, action: CaseAction) -> Case | None:
    """The case after a lost action is replayed, or None if new data or a later decision overrides it.

    An overridden action still enters the timeline, which then shows that help was sent.
    """
    done = cases.actions_of(connection, case.id)
    if any(each.kind in (Kind.CASE_CLOSED, Kind.CASE_REOPENED) and each.at > action.at for each in done):
        return None
    try:
        return action.apply(case, cases.stored_events(connection, case.id))
    except Conflict:
        return None


def _commit(
    site: Installation,
    transaction: FeedTransaction,
    case: Case,
    action: CaseAction,
    call_id: int | None,
    was_kept: bool,
) -> Case:
    connection = transaction.connection
    if action.action_id and is_repeat(action.action_id, cases.actions_of(connection, case.id)):
        return case
    if action.WORKS_IN_OUTAGE:
        after = action.apply(case, cases.stored_events(connection, case.id))
    elif was_kept:
        after = _applied_again(connection, case, action)
    else:
        # The action is timed under the lock, so that the timeline has it after any action that it undoes.
        action = replace(action, at=clock.now())
        after = action.apply(case, cases.stored_events(connection, case.id))
        if after and action.needs_another_case and not is_covered(case, *kin(connection, case)):
            raise Conflict(
                "No other case of this crash is open or dealt with. Confirm that this one is to close."
            )
    if (result := action.referenced(action.touching(after) if after else case)) != case:
        cases.save(connection, [result])
    if result.handovers != case.handovers:
        handovers.save(connection, result)
    if result.handovers:
        handovers.fill_outbox(connection, result)
    # With nothing to do, another desk was quicker. A queued action may have been first, so it is recorded.
    if (after or was_kept) and _is_new(connection, case, action, was_kept):
        _record(site, transaction, case.id, action, call_id)
    elif result.reference != case.reference:
        transaction.publish(Kind.CASE_REFERENCED, action.at, case_id=case.id, actor=action.actor.name)
    if result.reference != case.reference:
        audit.add(connection, action.actor, Kind.CASE_REFERENCED.value, case.id, at=action.at)
    if after and (further := action.consequence(result)):
        return _commit(site, transaction, result, further, None, was_kept=False)
    return result


def _is_new(connection: Connection, case: Case, action: CaseAction, was_kept: bool) -> bool:
    if not (action.WORKS_IN_OUTAGE or was_kept):
        return True
    return not is_recorded(action.timeline_entry(0, case.id), cases.actions_of(connection, case.id))


def _record(
    site: Installation, transaction: FeedTransaction, case_id: int, action: CaseAction, call_id: int | None
) -> None:
    connection, actor = transaction.connection, action.actor
    seq = transaction.publish(action.kind, action.at, case_id=case_id, call_id=call_id, actor=actor.name)
    cases.add_action(connection, action.timeline_entry(seq, case_id))
    if call_id and (call := calls.get(connection, call_id)):
        _save_call(transaction, applied(call, action, case_id))
    if actor.is_asserted:
        # The timeline has only the name, so the audit trail says who vouched for it.
        audit.add(connection, actor, action.kind, case_id, at=action.at)
    after_commit(connection, partial(site.remember, action, seq=seq))
