"""Auditing what changes nothing: logins, and reading."""

import logging

from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.store import audit

log = logging.getLogger(__name__)


def note(site: Installation, actor: Actor, action: str, subject: object, detail: str = "") -> None:
    """A database that reads but does not write must not hide an emergency; the log then has the entry."""
    try:
        if site.takes_writes():
            site.database.write(lambda connection: audit.add(connection, actor, action, subject, detail))
            return
    except Unavailable:
        pass
    # A telephone number stays out of the log.
    log.error("Not in the audit trail: %s %s %s", actor.name, action, "" if "location" in action else subject)
