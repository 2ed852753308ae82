"""What became of a vehicle's own voice call. A case says nothing of a call that was simply answered."""

BUSY, UNANSWERED, ABANDONED, FAILED = "busy", "unanswered", "abandoned", "failed"
# The exchange rejected the call and acknowledged its data, so the vehicle will not call again.
TURNED_AWAY = "turned_away"
# A later try of the same call was answered.
CONNECTED = "connected"

NEVER_CONNECTED = "VOICE CALL NEVER CONNECTED"
LABELS = {
    BUSY: "the exchange was busy",
    UNANSWERED: "nobody answered",
    ABANDONED: "the caller hung up first",
    FAILED: "the call failed",
    TURNED_AWAY: "the exchange turned it away, and the vehicle will not call again",
    CONNECTED: "connected at a later try",
}


def never_connected(outcome: str | None) -> bool:
    return outcome not in (None, CONNECTED)
