"""Events for a security team. They name accounts and addresses, and never a secret, vehicle or caller."""

import logging

from ecall_gateway.domain.audit import Actor
from ecall_gateway.logs import NOTICE, SECURITY

log = logging.getLogger(SECURITY)


def note(event: str, actor: Actor, subject: str = "", reason: str = "") -> None:
    is_failure = event.endswith((".failed", ".denied", ".throttled"))
    level = logging.WARNING if is_failure else logging.INFO if event in ("login", "logout") else NOTICE
    fields = {
        "event": event,
        "actor": actor.name,
        "source": actor.source,
        "subject": subject,
        "reason": reason,
    }
    log.log(level, "%s", event, extra={name: value for name, value in fields.items() if value})
