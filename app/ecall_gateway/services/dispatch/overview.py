"""The open cases on the map of the country."""

from dataclasses import dataclass

from ecall_gateway.domain.crash.case import OPEN, Case, Pin
from ecall_gateway.domain.dispatch.ids import short_name
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch.just_stored import just_stored
from ecall_gateway.services.dispatch.positions import located
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import case_search, cases
from ecall_gateway.store.location import case_fixes

MOST_PINS = 2000


@dataclass(frozen=True, slots=True)
class Overview:
    """The real open cases, for the map of the country."""

    pins: list[Pin]
    unplaced: list[Case]
    # This counts the open cases that are in neither list, since there are too many.
    left_out: int


def read_overview(site: Installation) -> Overview:
    def work(connection: Connection, overlay: PendingOverlay) -> Overview:
        doubtful = cases.get_many(connection, case_fixes.open_without_trusted_position(connection, MOST_PINS))
        whole = {case.id: case for case in overlay.with_all(doubtful)}
        live = located(
            site.settings, connection, overlay, (c for c in whole.values() if c.status == OPEN and not c.test)
        )
        stored = case_search.open_pins(connection, MOST_PINS)
        listed = {*(pin.case_id for pin in stored), *(case.id for case in doubtful)}
        is_cut = MOST_PINS in (len(stored), len(doubtful))
        shown_as_queued = whole.keys() | just_stored(connection, overlay)
        return Overview(
            [pin for pin in stored if pin.case_id not in shown_as_queued]
            + [
                Pin(case.id, short_name(case.id, case.facts.sid, case.seq_no), best.point, case.alerting)
                for case in live
                if (best := case.best_position)
            ],
            [case for case in live if not case.best_position],
            max(0, case_search.count_open(connection) - len(listed)) if is_cut else 0,
        )

    return site.read(work)


def pins(site: Installation) -> list[Pin]:
    return read_overview(site).pins
