"""The open cases and waiting calls, as one shift hands them to the next."""

from dataclasses import dataclass

from ecall_gateway.domain.crash.case import OPEN, Action, Case
from ecall_gateway.domain.dispatch.call import Call
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.dispatch.search import Filters
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch.positions import located
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls, cases, lookup

MOST_OF_A_SHIFT = 500


@dataclass(frozen=True, slots=True)
class Shift:
    # Each open case comes with its last note.
    cases: list[tuple[Case, Action | None]]
    is_cut: bool
    waiting_calls: list[Call]


def read_shift(site: Installation) -> Shift:
    def work(connection: Connection, overlay: PendingOverlay) -> Shift:
        ids = lookup.ids(
            connection, None, Filters(OPEN, test=False, with_held_back=True), None, MOST_OF_A_SHIFT + 1
        )
        found = overlay.with_all(cases.get_many(connection, ids[:MOST_OF_A_SHIFT]))
        found = [
            case for case in reversed(found) if case.status == OPEN and (case.held_back or not case.test)
        ]
        notes = cases.last_notes(connection, [case.id for case in found])
        for case_id, done in overlay.actions.items():
            if noted := [each for each in done if each.kind == Kind.CASE_NOTED]:
                notes[case_id] = max(noted, key=lambda each: each.at)
        listed = [(case, notes.get(case.id)) for case in located(site.settings, connection, overlay, found)]
        return Shift(listed, len(ids) > MOST_OF_A_SHIFT, calls.waiting_with(connection, overlay))

    return site.read(work)
