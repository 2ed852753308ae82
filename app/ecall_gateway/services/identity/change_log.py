"""Changes to accounts and keys, kept on this node's disk too: a restore also undoes their audit entries."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import TypeVar

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor, AuditEntry
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.store import audit
from ecall_gateway.store.database import Connection
from ecall_gateway.store.rows import Json

log = logging.getLogger(__name__)

T = TypeVar("T")

_ENTRY = Json(AuditEntry)
_LOOKED_AT = 500


def path_of(site: Installation) -> Path:
    return site.settings.data_dir / "account-changes.log"


def audited(
    site: Installation, actor: Actor, action: str, subject: str, work: Callable[[Connection], tuple[T, str]]
) -> T:
    """`work` makes the change, and gives its result and the detail for the audit trail."""
    now = clock.now()

    def with_entry(connection: Connection) -> tuple[T, str]:
        result, detail = work(connection)
        audit.add(connection, actor, action, subject, detail, at=now)
        return result, detail

    result, detail = site.database.write(with_entry)
    line = _ENTRY.dump(AuditEntry(0, now, actor.name, actor.source, action, subject, detail)) + "\n"
    try:
        with open(os.open(path_of(site), os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600), "wb") as file:
            file.write(line.encode())
    except OSError as error:
        log.error("Not in %s: %s %s %s. %s", path_of(site), actor.name, action, subject, error)
    return result


def undone(site: Installation) -> list[AuditEntry]:
    """Those that the audit trail lacks, and that nobody has made again since. Oldest first."""
    entries = []
    for line in path_of(site).read_bytes().splitlines()[-_LOOKED_AT:] if path_of(site).exists() else ():
        with suppress(ValueError):  # A line that a power cut left half written.
            entries.append(_ENTRY.load(line))
    with site.database.read() as connection:
        return [
            entry for entry in entries if not audit.search(connection, _since(entry), before=None, limit=1)
        ]


def _since(entry: AuditEntry) -> audit.Filter:
    # Some engines round a time.
    return audit.Filter(
        action=entry.action, subject=entry.subject, since=entry.at - timedelta(milliseconds=1)
    )
