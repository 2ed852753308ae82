"""The recent cases that a voice call may be about."""

from datetime import timedelta

from ecall_gateway.domain import phone
from ecall_gateway.domain.dispatch.call import Call, Match, rank
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import case_search

MOST_MATCHES = 200


def matches(gateway: Gateway, call: Call, connection: Connection, overlay: PendingOverlay) -> list[Match]:
    """Best first. More than `MOST_MATCHES` means that some may be left out."""
    numbers = phone.spellings(call.caller or "", gateway.settings.phone_region)
    lines = gateway.partners.current().voice_lines()
    owners = [name for name, registered in lines.items() if set(registered) & set(numbers)]
    since = call.at - timedelta(minutes=gateway.settings.recent_minutes)
    stored = case_search.for_call(connection, call.sid, numbers, owners, since, MOST_MATCHES + 1)
    return rank(
        call.sid, numbers, [case for case in overlay.with_all(stored) if case.updated_at >= since], lines
    )
