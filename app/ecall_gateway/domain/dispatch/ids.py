"""Provisional ids, for the cases, calls and events that are not in the database yet."""

import secrets
from datetime import UTC, datetime, timedelta

from ecall_gateway.domain.receipt import microseconds_of

# Case ids, call ids and feed numbers from here up are provisional. They stay exact in JavaScript.
PROVISIONAL = 10**15
# Leaves room in the timeline for what dispatchers did between two events.
_SEQ_STEP = 1000


def is_provisional(number: int) -> bool:
    return number >= PROVISIONAL


def short_name(case_id: int, sid: str | None, seq_no: str) -> str:
    """On a case's card and its pin. A provisional id is too long to say."""
    return sid or (seq_no[:16] if is_provisional(case_id) else f"#{case_id}")


def provisional_id(receipt_id: str, index: int = 0) -> int:
    """From the time of receipt, so that every worker of every node comes to the same one."""
    return microseconds_of(receipt_id) + index


def provisional_call_id(at: datetime) -> int:
    """Its time in microseconds. The clock gives milliseconds, so the last digits tell two calls apart."""
    return round(at.timestamp() * 1000) * 1000 + secrets.randbelow(1000)


def time_of_call(provisional_id: int) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=provisional_id // 1000)


def provisional_seq(count: int) -> int:
    """For a case's `count`th event. Events only add up, so an equal count means the same events."""
    return PROVISIONAL + count * _SEQ_STEP
