"""While the queue drains, cases are stored between any two queries, and each must still count only once."""

from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import cases
from ecall_gateway.store.log import feed


def just_stored(connection: Connection, overlay: PendingOverlay) -> set[int]:
    """The ids of the stored cases that the overlay still has under provisional ones."""
    changed = feed.cases_changed(connection, overlay.seq) if overlay.seq is not None else None
    return {case.id for case in cases.as_stored(connection, changed or ()) if overlay.provisional_id_of(case)}
