"""Matching a voice call to its case, and recording the dispatcher's choice."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta

from ecall_gateway.domain import clock, phone
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.call import SID, VEHICLE, Call, Match, ambiguous, rank
from ecall_gateway.domain.case import OPEN, Action
from ecall_gateway.domain.change import Kind
from ecall_gateway.domain.errors import NotFound
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.runtime import auditing
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import cases as case_service
from ecall_gateway.store import audit, calls, case_search, cases, feed
from ecall_gateway.store.database import Connection


@dataclass(frozen=True, slots=True)
class CallFile:
    call: Call
    matches: list[Match]

    @property
    def ambiguous(self) -> bool:
        return ambiguous(self.matches)

    @property
    def case_id(self) -> int | None:
        """The case to show: the dispatcher's choice, or else a live match with no equal and no doubt."""
        if self.call.case_id or not self.matches or self.ambiguous:
            return self.call.case_id
        best = self.matches[0]
        is_live = best.case.status == OPEN and not best.case.test
        # A SID that names another crash outweighs the provider's line.
        return (
            best.case.id if SID in best.reasons or (is_live and (best.certain or not self.call.sid)) else None
        )


def answer(gateway: Gateway, actor: Actor, caller: str, sid: str = "", routing_number: str = "") -> CallFile:
    """A withheld number is no error: the SID may still find the case."""
    code = clip(printable(re.sub(r"[\s-]", "", sid).upper()), 32) or None
    number = phone.of_caller(caller, gateway.settings.phone_region)
    routing = clip(printable(routing_number.strip()), 64) or None
    call = Call(0, clock.now(), number, code, routing, actor.name)
    with gateway.database.read() as connection:
        known_before = feed.bounds(connection)[1]
        matches = _matches(gateway, connection, call)

    def record(connection: Connection) -> int:
        with feed.ledger(connection) as ledger:
            call_id = ledger.publish(
                Kind.CALL_RECEIVED, call.at, call_id=ledger.last_seq + 1, actor=actor.name
            )
            calls.add(connection, replace(call, id=call_id))
        audit.add(connection, actor, "call.matched", call_id, _listed(matches))
        return call_id

    call = replace(call, id=gateway.database.write(record))
    if call.id != known_before + 1:
        # An event may have come between the search and the record, and so have met neither.
        with gateway.database.read() as connection:
            matches = _matches(gateway, connection, call)
    return CallFile(call, matches)


def number_to_locate(gateway: Gateway, file: CallFile) -> str | None:
    """Not a TPSP's line: that would put the crash at the call centre. Nor a call that is long over."""
    roster, call = gateway.partners.current(), file.call
    lines = {line for registered in roster.voice_lines().values() for line in registered}
    # Only a provider's operator quotes a SID.
    is_vehicle = any(VEHICLE in match.reasons for match in file.matches)
    is_provider = not is_vehicle and bool(call.caller in lines or call.sid or file.matches)
    is_recent = clock.now() - call.at < timedelta(minutes=gateway.settings.recent_minutes)
    return call.caller if roster.carriers() and is_recent and not is_provider else None


def look_again(gateway: Gateway, call_id: int) -> CallFile:
    with gateway.database.read() as connection:
        call = _required(connection, call_id)
        return CallFile(call, _matches(gateway, connection, call))


def open_file(gateway: Gateway, actor: Actor, call_id: int) -> CallFile:
    file = look_again(gateway, call_id)
    auditing.note(gateway, actor, "call.read", call_id, _listed(file.matches))
    return file


def link(gateway: Gateway, actor: Actor, call_id: int, case_id: int) -> None:
    """Any case may be chosen, also one that did not match; a later choice replaces an earlier."""

    def work(connection: Connection) -> None:
        with feed.ledger(connection) as ledger:
            call, case, now = (
                _required(connection, call_id),
                case_service.required(connection, case_id),
                clock.now(),
            )
            if call.case_id != case.id:
                seq = ledger.publish(
                    Kind.CALL_LINKED, now, case_id=case.id, call_id=call.id, actor=actor.name
                )
                calls.link(connection, call.id, case.id, actor.name, now)
                cases.add_action(
                    connection,
                    Action(seq, case.id, now, actor.name, Kind.CALL_LINKED.value, call.caller or ""),
                )

    gateway.database.write(work)


def _listed(matches: list[Match]) -> str:
    return "cases: " + (", ".join(str(match.case.id) for match in matches) or "none")


def _required(connection: Connection, call_id: int) -> Call:
    if call_id < 2**63 and (call := calls.get(connection, call_id)):
        return call
    raise NotFound(f"There is no call {call_id}.")


def _matches(gateway: Gateway, connection: Connection, call: Call) -> list[Match]:
    numbers = phone.spellings(call.caller or "", gateway.settings.phone_region)
    lines = gateway.partners.current().voice_lines()
    owners = [name for name, registered in lines.items() if set(registered) & set(numbers)]
    since = call.at - timedelta(minutes=gateway.settings.recent_minutes)
    return rank(call.sid, numbers, case_search.for_call(connection, call.sid, numbers, owners, since), lines)
