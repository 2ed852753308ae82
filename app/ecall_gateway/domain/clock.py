"""The gateway's own clock. "Recent" and "silent" never go by a sender's."""

from datetime import UTC, datetime


def now() -> datetime:
    # Milliseconds survive every supported engine unchanged.
    moment = datetime.now(UTC)
    return moment.replace(microsecond=moment.microsecond // 1000 * 1000)


def rfc3339(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")
