"""Auditing what changes nothing: logins, and reading."""

import logging

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.dispatch.actions import StaffAction
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.store.log import audit

log = logging.getLogger(__name__)


def note(site: Installation, actor: Actor, action: str, subject: object, detail: str = "") -> None:
    """An outage must not hide an emergency, so the entry waits on disk; failing that, the log has it."""
    try:
        record(site, actor, action, str(subject), detail)
    except Unavailable:
        # A telephone number stays out of the log.
        log.error(
            "Not in the audit trail: %s %s %s", actor.name, action, "" if "location" in action else subject
        )


def record(site: Installation, actor: Actor, action: str, subject: str, detail: str) -> None:
    """Raises Unavailable if neither the database nor the disk takes it."""
    now = clock.now()
    try:
        site.write(lambda connection: audit.add(connection, actor, action, subject, detail, at=now))
    except Unavailable:
        site.enqueue(StaffAction(action, now, actor, text=detail, subject=subject))
