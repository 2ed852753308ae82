"""The recent cases that a voice call may be about."""

from datetime import timedelta

from ecall_gateway.domain import phone
from ecall_gateway.domain.account import Role
from ecall_gateway.domain.crash.case import OPEN
from ecall_gateway.domain.crash.tracking import SILENCE
from ecall_gateway.domain.dispatch.call import WITHHELD, Call, Match, rank
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import case_search

MOST_MATCHES = 200
_LONGEST_RINGING = timedelta(minutes=5)


def matches(gateway: Gateway, call: Call, connection: Connection, overlay: PendingOverlay) -> list[Match]:
    """Best first. More than `MOST_MATCHES` means that some may be left out."""
    numbers = phone.spellings(call.caller or "", gateway.settings.phone_region)
    lines = gateway.partners.current().voice_lines()
    owners = [name for name, registered in lines.items() if set(registered) & set(numbers)]
    since = call.at - timedelta(minutes=gateway.settings.recent_minutes)
    stored = case_search.for_call(connection, call.sid, numbers, owners, since, MOST_MATCHES + 1)
    found = [
        case
        for case in overlay.with_all(stored)
        if case.updated_at >= since or (case.status == OPEN and call.sid and case.facts.sid == call.sid)
    ]
    ranked = rank(call.sid, numbers, found, lines, silent_since=call.at - SILENCE)
    return ranked if call.caller or call.sid else _nameless(gateway, call, connection, overlay)


def _nameless(gateway: Gateway, call: Call, connection: Connection, overlay: PendingOverlay) -> list[Match]:
    """The vehicles that have just called 112 themselves from a withheld number. Only the time ties them."""
    proxies = [name for name, each in gateway.partners.current().accounts.items() if each.role == Role.PBX]
    since, until = call.at - _LONGEST_RINGING, call.at + timedelta(minutes=1)
    stored = case_search.for_call(connection, None, (), proxies, since, MOST_MATCHES + 1) if proxies else []
    return [
        Match(case, (WITHHELD,))
        for case in overlay.with_all(stored)
        if case.account in proxies and since <= case.opened_at <= until
        if case.status == OPEN and not (case.test or case.facts.vehicle_number)
    ]
