"""A case's handover to one recipient."""

from dataclasses import dataclass
from datetime import datetime, timedelta

WAITING, DELIVERED, ACCEPTED, REJECTED = STATES = ("waiting", "delivered", "accepted", "rejected")
# A message that has had no receipt for this long raises the alarm.
RECEIPT_WITHIN = timedelta(seconds=15)


@dataclass(frozen=True, slots=True)
class Handover:
    recipient: str
    telephone: str = ""
    # The gateway sends the case by itself. Otherwise a dispatcher telephones.
    is_automatic: bool = False
    handed_at: datetime | None = None
    handed_by: str | None = None
    # A dispatcher has said that this held-back case is a real crash.
    as_real: bool = False
    state: str = WAITING
    # The recipient has had the case as of this event, in this many messages.
    told_seq: int = 0
    messages: int = 0
    # These are the person who was told, their own number for the case, and why they did not take it.
    person: str | None = None
    reference: str | None = None
    reason: str | None = None
    # The last attempt to send failed for this reason.
    error: str | None = None

    def is_up_to_date(self, alert_seq: int) -> bool:
        return self.told_seq >= alert_seq

    def is_owed_news(self, alert_seq: int) -> bool:
        return self.state != REJECTED and not self.is_up_to_date(alert_seq)
