"""Who did what."""

from dataclasses import dataclass
from datetime import datetime

from ecall_gateway.domain.errors import Invalid
from ecall_gateway.domain.text import clip, printable

# Before the name of whoever ran a command. No account's name has a colon.
COMMAND = "cli:"
# This begins the name of an actor that is the gateway itself.
AUTOMATIC = "auto:"
# This begins the source of an actor whom a platform has named, and whose login the gateway has not seen.
ASSERTED = "asserted by platform"


@dataclass(frozen=True, slots=True)
class Actor:
    name: str
    source: str

    @classmethod
    def asserted(cls, name: str, platform: str) -> "Actor":
        name = printable(" ".join(name.split()))
        if not name or ":" in name or clip(name, 64) != name:
            raise Invalid("A dispatcher's name has 1 to 64 characters, and no colon.")
        return cls(name, f"{ASSERTED} {platform}")

    @property
    def is_asserted(self) -> bool:
        return self.source.startswith(ASSERTED)


@dataclass(frozen=True, slots=True)
class AuditEntry:
    id: int
    at: datetime
    actor: str
    source: str
    action: str
    subject: str
    detail: str
