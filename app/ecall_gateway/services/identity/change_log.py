"""Changes to accounts and keys, kept on this node's disk too: a restore also undoes their audit entries."""

import logging
import os
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import TypeVar

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import COMMAND, Actor, AuditEntry
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime.audit import security_log
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.log import audit

log = logging.getLogger(__name__)

T = TypeVar("T")

_ENTRY = Json(AuditEntry)
_LOOKED_AT = 500
# Some engines round a time.
_ROUNDING = timedelta(milliseconds=1)
_FIELD = re.compile(r"(?:^|; )([a-z_]+)(?=: |; |$)")


def path_of(site: Installation) -> Path:
    return site.settings.data_dir / "account-changes.log"


def audited(
    site: Installation, actor: Actor, action: str, subject: str, work: Callable[[Connection], tuple[T, str]]
) -> T:
    """`work` makes the change, and gives its result and the detail for the audit trail."""
    now = clock.now()

    done: list[tuple[T, str]] = []

    def with_entry(connection: Connection) -> None:
        done[:] = [work(connection)]
        audit.add(connection, actor, action, subject, done[0][1], at=now)

    try:
        site.database.write(with_entry)
    except Unavailable as problem:
        if not done or not _was_committed(site, actor, action, subject, now, problem):
            raise
    [(result, detail)] = done
    entry = AuditEntry(0, now, actor.name, actor.source, action, subject, detail)
    if not actor.name.startswith(COMMAND):
        security_log.note(action, actor, subject, without_values(entry))
    line = _ENTRY.dump(entry) + "\n"
    try:
        with open(os.open(path_of(site), os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600), "wb") as file:
            file.write(line.encode())
    except OSError as error:
        log.error("Not in %s: %s %s %s. %s", path_of(site), actor.name, action, subject, error)
    return result


def without_values(entry: AuditEntry) -> str:
    """The detail for the log. It names changed settings but omits their values, which can be personal."""
    return (
        ", ".join(_FIELD.findall(entry.detail))
        if "->" in entry.detail or entry.action.endswith(".edited")
        else entry.detail
    )


def _was_committed(
    site: Installation, actor: Actor, action: str, subject: str, at: datetime, problem: Unavailable
) -> bool:
    """Whether the change was committed, since the answer to a COMMIT can be lost.

    A password that was changed must still be shown.
    """
    wanted = audit.Filter(actor.name, action, subject, at - _ROUNDING, at + _ROUNDING)
    try:
        with site.database.read() as connection:
            return bool(audit.search(connection, wanted, before=None, limit=1))
    except Unavailable:
        raise Unavailable("{} The change may have been made: check, once it answers.", problem) from None


def undone(site: Installation) -> list[AuditEntry]:
    """The logged changes that the audit trail lacks and no later change has replaced, oldest first."""
    entries = []
    for line in path_of(site).read_bytes().splitlines()[-_LOOKED_AT:] if path_of(site).exists() else ():
        with suppress(ValueError):  # A power cut can leave a line half written.
            entries.append(_ENTRY.load(line))
    lost = []
    with site.database.read() as connection:
        for number, entry in enumerate(entries, 1):
            since = audit.Filter(action=entry.action, subject=entry.subject, since=entry.at - _ROUNDING)
            later = [
                *(each for each in entries[number:] if each.subject == entry.subject),
                *audit.search(connection, since, before=None, limit=_LOOKED_AT),
            ]
            if _settled_by(entry).difference(*map(_settled_by, later)):
                lost.append(entry)
    return lost


def _settled_by(entry: AuditEntry) -> set[str]:
    """The settings or states of its subject that the entry decided."""
    if entry.action.endswith(".edited"):
        return set(_FIELD.findall(entry.detail))
    if entry.action in ("account.disabled", "account.enabled"):
        return {"enabled"}
    return {entry.action, entry.detail} if entry.detail == "tokens revoked" else {entry.action}
