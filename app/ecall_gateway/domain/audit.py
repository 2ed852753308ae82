"""Who did what."""

from dataclasses import dataclass
from datetime import datetime

# Before the name of whoever ran a command. No account's name has a colon.
COMMAND = "cli:"


@dataclass(frozen=True, slots=True)
class Actor:
    name: str
    source: str


@dataclass(frozen=True, slots=True)
class AuditEntry:
    id: int
    at: datetime
    actor: str
    source: str
    action: str
    subject: str
    detail: str
