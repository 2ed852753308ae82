"""Working out and storing the rows of the views for some cases or calls."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ecall_gateway.domain.crash.case import OPEN, Case, CaseEvent
from ecall_gateway.domain.crash.position import lacks_trusted_position
from ecall_gateway.domain.dispatch.call import certain_match
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import catching_up, matching, places
from ecall_gateway.store.db.database import Connection, pipelined
from ecall_gateway.store.dispatch import calls, cases, place_snapshots
from ecall_gateway.store.location import case_fixes
from ecall_gateway.store.log import feed
from ecall_gateway.store.sql_console import details
from ecall_gateway.store.sql_console import places as place_store

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class _Rows:
    case: Case
    # It is worked out beforehand, since intake waits while the rows are written.
    place: dict[str, Any]
    # Only a case that another release has written to has these, since its rows must all be written anew.
    events: list[CaseEvent] | None


def write_cases(gateway: Gateway, ids: Collection[int]) -> None:
    """A case whose rows the database refuses holds up no other."""
    with gateway.database.read() as connection:
        foreign = cases.tracked_by_another_release(connection, ids)
        found = cases.get_many(connection, ids)
        # The view has the stored fix, so the place must be of that one.
        fixes = case_fixes.of_cases(connection, [c.id for c in found if lacks_trusted_position(c.facts)])
        worked_out = [
            _rows(gateway, connection, replace(c, fix=fixes.get(c.id)), c.id in foreign) for c in found
        ]
    if worked_out and catching_up.failure_of(gateway, partial(_save, worked_out)):
        for each in worked_out:
            if error := catching_up.failure_of(gateway, partial(_save, [each])):
                log.error("The views lack some of case %s. %s", each.case.id, error)


def _rows(gateway: Gateway, connection: Connection, case: Case, is_foreign: bool) -> _Rows:
    shown = () if case.status == OPEN else place_snapshots.of_case(connection, case.id)
    place = places.place_on_file(gateway.settings, case, shown)
    return _Rows(
        case, place_store.row_of(case, place), cases.events_of(connection, case.id) if is_foreign else None
    )


def _save(worked_out: list[_Rows], connection: Connection) -> None:
    """A case that has had an event or a fix meanwhile is left, since the feed brings it up again."""
    with pipelined(connection):
        feed.lock(connection)
        newest = cases.alert_seqs(connection, [each.case.id for each in worked_out])
        fixes = case_fixes.of_cases(
            connection, [e.case.id for e in worked_out if lacks_trusted_position(e.case.facts)]
        )
        current = [
            each
            for each in worked_out
            if (newest.get(each.case.id), fixes.get(each.case.id)) == (each.case.alert_seq, each.case.fix)
        ]
        foreign = [each.case for each in current if each.events is not None]
        cases.save_summaries(connection, foreign)
        details.replace_fields(connection, foreign)
        details.replace_changes(connection, [event for each in current for event in each.events or ()])
        place_store.replace(connection, [each.place for each in current])


def match_calls(gateway: Gateway, ids: Collection[int]) -> None:
    if not ids:
        return
    with gateway.database.read() as connection:
        found = {
            call.id: certain_match(call, matching.matches(gateway, call, connection, PendingOverlay()))
            for call_id in ids
            if (call := calls.get(connection, call_id))
        }

    def save(connection: Connection) -> None:
        feed.lock(connection)
        for call_id, case_id in found.items():
            calls.note_match(connection, call_id, case_id)

    if error := catching_up.failure_of(gateway, save):
        log.error("The views lack the matches of some calls. %s", error)
