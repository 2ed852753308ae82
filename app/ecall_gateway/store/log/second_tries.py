"""Which refused messages an admin has had taken after all. The audit trail is the only record of that."""

from collections.abc import Sequence

from ecall_gateway.domain.audit import AuditEntry
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.log import audit, journal

ACTION = "message.reprocessed"


def receipt_of(entry: AuditEntry) -> str:
    """The id of the new call."""
    return entry.detail.rpartition(" ")[2]


def of(connection: Connection, refused_ids: Sequence[str]) -> dict[str, AuditEntry]:
    tries = [each for each in audit.about(connection, refused_ids) if each.action == ACTION]
    # Releases up to 0.2.0 wrote the entry for a try that failed too. A try that is queued has no line yet.
    lines = journal.already_recorded(connection, [receipt_of(each) for each in tries]) if tries else {}
    return {
        each.subject: each for each in tries if not (line := lines.get(receipt_of(each))) or line.accepted
    }
