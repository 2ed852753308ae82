"""Telling the desks that a telephone's fix has moved a case. Screens show the fix even before that."""

import hashlib
from collections.abc import Collection
from dataclasses import replace
from datetime import timedelta

from ecall_gateway.domain import clock, phone
from ecall_gateway.domain.crash.case import (
    FIX_IDENTIFIER,
    OF_A_FIX,
    OPEN,
    Action,
    Case,
    CaseEvent,
    Difference,
)
from ecall_gateway.domain.crash.changes import BEST_POSITION
from ecall_gateway.domain.crash.event import FACTS, Event, Facts
from ecall_gateway.domain.crash.position import BestPosition
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.geometry import Point, course
from ecall_gateway.domain.locating.location import DISAGREEMENT_M
from ecall_gateway.domain.receipt import new_receipt_id
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import positions
from ecall_gateway.settings import Settings
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import cases
from ecall_gateway.store.location import case_fixes
from ecall_gateway.store.log import feed
from ecall_gateway.store.log.feed import FeedTransaction
from ecall_gateway.store.sql_console import details

ACTOR = "auto:location"


def outdated(
    gateway: Gateway, connection: Connection, ids: Collection[int], numbers: Collection[str]
) -> list[int]:
    """Of these cases and these vehicles' cases, those whose best fix is not the one that is stored."""
    forms = {
        form for each in numbers for form in (each, *phone.spellings(each, gateway.settings.phone_region))
    }
    found = cases.get_many(connection, case_fixes.cases_to_look_at(connection, ids, forms))
    stored = case_fixes.of_cases(connection, [case.id for case in found])
    located = positions.located(gateway.settings, connection, PendingOverlay(), found)
    return [case.id for case in located if case.fix != stored.get(case.id)]


def store(settings: Settings, case_id: int, connection: Connection) -> None:
    with feed.transaction(connection) as transaction:
        # Under the lock, another console node has either done this or not begun it.
        case = cases.get(connection, case_id)
        if case is None or case.status != OPEN:
            return
        last = case_fixes.of_cases(connection, [case_id]).get(case_id)
        [after] = positions.located(settings, connection, PendingOverlay(), [case])
        if after.fix == last:
            return
        old, new = case_fixes.last_told(connection, case_id) or case.facts.position, after.best_position
        if not new or not _is_news(settings, connection, after):
            case_fixes.save(connection, after, None)
            transaction.publish(Kind.CASE_LOCATED, clock.now(), case_id=case_id)
        elif not old or course(old, new.point)[0] > DISAGREEMENT_M:
            case_fixes.save(connection, after, None)
            _sound(transaction, case, old, new)
        else:
            case_fixes.save(connection, after, old)
            _note(transaction, case, new)


def _note(transaction: FeedTransaction, case: Case, new: BestPosition) -> None:
    now, text = clock.now(), f"{new.point}{f' ± {new.radius_m:.0f} m' if new.radius_m else ''}"
    seq = transaction.publish(Kind.CASE_LOCATED, now, case_id=case.id, actor=ACTOR)
    cases.add_action(transaction.connection, Action(seq, case.id, now, ACTOR, Kind.CASE_LOCATED.value, text))


def _is_news(settings: Settings, connection: Connection, case: Case) -> bool:
    """A report from before the case's last message was on the sheet with that message.

    Nor is an old one news, or an upgrade would sound a backlog.
    """
    last = max(
        case_fixes.last_report_seqs(connection, positions.numbers_of(settings, case)).values(), default=0
    )
    messages = [each.seq for each in cases.stored_events(connection, case.id) if each.is_message]
    recent = clock.now() - timedelta(minutes=settings.recent_minutes)
    return bool(case.fix and case.fix.received_at >= recent and last > max(messages, default=0))


def _sound(transaction: FeedTransaction, case: Case, old: Point | None, new: BestPosition) -> None:
    """The move is an event, so that every client acknowledges it as it does a provider's update."""
    now = clock.now()
    seq = transaction.publish(Kind.CASE_UPDATED, now, case_id=case.id)
    points = [each and {"lat": each.lat, "lon": each.lon} for each in (old, new)]
    digest = OF_A_FIX + hashlib.blake2b(repr((old, new)).encode(), digest_size=12).hexdigest()
    event = Event(FIX_IDENTIFIER, case.seq_no, None, digest, Facts(), facts_known=len(FACTS))
    entry = CaseEvent(seq, case.id, new_receipt_id(), now, event, (Difference(BEST_POSITION, *points),))
    moved = replace(case, alert_seq=seq, alerting_since=case.alerting_since or now, updated_at=now)
    cases.save(transaction.connection, [moved])
    cases.add_events(transaction.connection, [entry])
    details.add_changes(transaction.connection, [entry])
