"""The gateway's own clock. "Recent" and "silent" never go by a sender's; an age may."""

from datetime import UTC, datetime, timedelta

# No backlog is older. Such a time comes from a clock that was never set, or from a sample.
PLAUSIBLE_AGE = timedelta(days=30)


def now() -> datetime:
    # Milliseconds survive every supported engine unchanged.
    moment = datetime.now(UTC)
    return moment.replace(microsecond=moment.microsecond // 1000 * 1000)


def believed(own_time: datetime | None, received_at: datetime) -> datetime:
    """When something happened: by its own time where that is plausible, else when word of it came."""
    return own_time if own_time and received_at - PLAUSIBLE_AGE <= own_time <= received_at else received_at


def rfc3339(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")
