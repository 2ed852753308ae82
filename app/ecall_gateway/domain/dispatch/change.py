"""The change feed: everything that happens, numbered in commit order."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class Kind(StrEnum):
    CASE_OPENED = "case.opened"
    CASE_UPDATED = "case.updated"
    CASE_ACKNOWLEDGED = "case.acknowledged"
    CASE_NOTED = "case.noted"
    CASE_CLOSED = "case.closed"
    CASE_REOPENED = "case.reopened"
    CASE_REFERENCED = "case.referenced"
    CASE_ASSIGNED = "case.assigned"
    CASE_POSTPONED = "case.postponed"
    CASE_HANDED_OVER = "case.handed_over"
    HANDOVER_TOLD = "handover.told"
    HANDOVER_ACCEPTED = "handover.accepted"
    HANDOVER_REJECTED = "handover.rejected"
    HANDOVER_UPDATED = "handover.updated"
    CASE_LOCATED = "case.located"
    CASE_ANSWERED = "case.answered"
    CASE_ERASED = "case.erased"
    CALL_RECEIVED = "call.received"
    CALL_MATCHED = "call.matched"
    CALL_LINKED = "call.linked"
    CALL_UNLINKED = "call.unlinked"
    CALL_ENDED = "call.ended"
    CALL_ERASED = "call.erased"
    CALL_UPDATED = "call.updated"
    LOCATION_RECEIVED = "location.received"
    LOCATION_ERASED = "location.erased"
    FEED_RESTORED = "feed.restored"


@dataclass(frozen=True, slots=True)
class Change:
    seq: int
    kind: str
    at: datetime
    case_id: int | None = None
    call_id: int | None = None
    number: str | None = None
    actor: str | None = None


ERASURES = (Kind.CASE_ERASED, Kind.CALL_ERASED, Kind.LOCATION_ERASED)
# Each of these has an outcome, which may say that help was sent.
WITH_AN_OUTCOME = (Kind.CASE_CLOSED.value, Kind.CALL_ENDED.value)
