"""The journal's record of one call from a partner."""

import os
import re
import time
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any

from ecall_gateway.domain import clock
from ecall_gateway.domain.finding import Finding
from ecall_gateway.domain.sentence import schema_with_parts

NO_TOKEN = "The call has no Token parameter."
# As a receipt's reason, these tell what a queued message is without reading it again.
HOLDS_AN_ERROR, ONLY_ACKNOWLEDGES = "It holds a CAP Error.", "It is a CAP Ack."

# The reason of an admin's second try of a message is one of these, followed by "RECEIPT by NAME."
REPROCESSED, CORRECTED = "Reprocessed from ", "Corrected and reprocessed from "


class Outcome(StrEnum):
    GRANTED = "granted"
    DENIED = "denied"
    THROTTLED = "throttled"
    STORED = "stored"
    DUPLICATE = "duplicate"
    REFUSED = "refused"
    # These are only told to the caller. The journal gets what became of a message, and no heartbeat.
    QUEUED = "queued"
    FAILED = "failed"
    HEARTBEAT = "heartbeat"


NG_ECALL, AML_SMS, AML_HTTPS = "ng-ecall", "aml-sms", "aml-https"
PROVIDER_PAGE = "provider"
# Those that bring word of a crash.
EVENT_OPERATIONS = ("SendData", NG_ECALL)
OPERATIONS = (
    "GetAcces",
    "SendData",
    "emerep",
    "SendEtsiMessage",
    "InsertModify",
    "DeleteRekord",
    "unreadable",
    NG_ECALL,
    AML_SMS,
    AML_HTTPS,
)
_ONLY_TOLD = (Outcome.QUEUED, Outcome.FAILED, Outcome.HEARTBEAT)
JOURNALLED = tuple(outcome for outcome in Outcome if outcome not in _ONLY_TOLD)
ACCEPTED = (Outcome.STORED, Outcome.DUPLICATE, Outcome.QUEUED, Outcome.HEARTBEAT)
# These are the outcomes of a caller who has not proved who it is.
STRANGERS = (Outcome.DENIED, Outcome.THROTTLED)


def new_receipt_id() -> str:
    """32 hex digits that sort by time, so the journal's key only grows at its end."""
    return f"{time.time_ns() // 1000:014x}{os.urandom(9).hex()}"


def further_id(receipt_id: str, number: int) -> str:
    """For another line about the same call: the same time, and the same id at every attempt."""
    return f"{receipt_id[:-8]}{(int(receipt_id[-8:], 16) + number) % 16**8:08x}"


def first_id_at(moment: datetime) -> str:
    """No receipt made at or after this moment sorts before it."""
    return first_id_of(max(0, round(moment.timestamp() * 1_000_000)))


def first_id_of(microseconds: int) -> str:
    return f"{microseconds:014x}"


def microseconds_of(receipt_id: str) -> int:
    return int(receipt_id[:14], 16)


@dataclass(frozen=True, slots=True)
class Receipt:
    operation: str
    outcome: Outcome
    source: str
    account: str | None = None
    reason: str | None = None
    identifier: str | None = None
    case_id: int | None = None
    findings: tuple[Finding, ...] = ()
    # The message as received; only from authenticated callers.
    body: bytes | None = None
    # How the body is to be read, where the bytes do not say: its Content-Type.
    content_type: str = ""
    id: str = field(default_factory=new_receipt_id)
    received_at: datetime = field(default_factory=clock.now)

    @property
    def accepted(self) -> bool:
        return self.outcome in ACCEPTED

    @property
    def is_reprocessed(self) -> bool:
        """Whether an admin made this call, and not the partner."""
        return (self.reason or "").startswith((REPROCESSED, CORRECTED))

    @property
    def correction(self) -> tuple[str, str] | None:
        """The receipt of the partner's own message and the admin's name, if an admin wrote this one."""
        found = re.fullmatch(rf"{CORRECTED}(\w+) by (.*)\.", self.reason or "")
        return (found[1], found[2]) if found else None

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type, handler: Any) -> Any:
        return schema_with_parts(source, "reason", handler)
