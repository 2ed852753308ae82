"""Matching a voice call to its case, and recording the dispatcher's choice."""

import logging
import re
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial

from ecall_gateway.domain import clock, phone
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import OPEN, Case, CaseEvent
from ecall_gateway.domain.dispatch.actions import StaffAction, for_case
from ecall_gateway.domain.dispatch.call import (
    CALLBACK,
    SID,
    VEHICLE,
    Call,
    Match,
    ambiguous,
    certain_match,
    fitting,
)
from ecall_gateway.domain.dispatch.case_actions import CaseAction, Link
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.ids import is_provisional, provisional_call_id, time_of_call
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import Conflict, NotFound, Unavailable
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.domain.text import clip, printable, quote
from ecall_gateway.runtime.audit import auditing
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import cases as case_service
from ecall_gateway.services.dispatch import matching, staff_actions
from ecall_gateway.services.dispatch.matching import MOST_MATCHES
from ecall_gateway.services.dispatch.positions import located
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls
from ecall_gateway.store.log import feed
from ecall_gateway.store.log.feed import FeedTransaction

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class CallFile:
    call: Call
    matches: list[Match]
    # More cases fit than are listed.
    is_cut: bool = False
    # This is False if neither the database nor the disk took the call.
    is_recorded: bool = True
    # While its SID has no case, nothing matches, and these are the other crashes on its line.
    others: list[Match] = field(default_factory=list)
    # These other calls gave the same SID, and have no case either.
    same_sid: list[Call] = field(default_factory=list)

    @property
    def awaiting_data(self) -> bool:
        return bool(self.call.sid and not self.matches and not self.call.case_id)

    @property
    def by_sid(self) -> Match | None:
        """The one case that has the call's SID."""
        return (
            self.matches[0]
            if self.matches and SID in self.matches[0].reasons and not self.ambiguous
            else None
        )

    @property
    def ambiguous(self) -> bool:
        return ambiguous(self.matches)

    @property
    def findings(self) -> Findings:
        findings = Findings()
        if self.call.unreadable_caller:
            message = Sentence("{} is not a telephone number.", quote(self.call.unreadable_caller))
            findings.add(Code.NUMBER_FORM, "caller", message)
        phone.check_length(self.call.caller, "caller", findings)
        return findings

    @property
    def case_id(self) -> int | None:
        """The case to show: the dispatcher's choice, or else a live match with no equal and no doubt."""
        if self.call.case_id or not self.matches or self.ambiguous:
            return self.call.case_id
        best = self.matches[0]
        is_live = best.case.status == OPEN and not best.case.test
        return best.case.id if SID in best.reasons or is_live else None


def as_sid(typed: str) -> str | None:
    return clip(printable(re.sub(r"[\s-]", "", typed).upper()), 32) or None


def new_call(gateway: Gateway, actor: Actor, caller: str, sid: str = "", routing_number: str = "") -> Call:
    code = as_sid(sid)
    number = phone.of_caller(caller, gateway.settings.phone_region)
    routing = clip(printable(routing_number.strip()), 64) or None
    now = clock.now()
    unreadable = None if number or phone.is_withheld(caller) else clip(printable(caller.strip()), 200)
    return Call(
        provisional_call_id(now), now, number, code, routing, actor.name, unreadable_caller=unreadable
    )


def record(transaction: FeedTransaction, actor: Actor, file: CallFile) -> int:
    """Returns the call's id."""
    call_id = staff_actions.record_call(transaction, actor, file.call, _listed(file.matches))
    # A queued case has no row yet. The call is matched again when that is stored.
    case_id = certain_match(file.call, file.matches)
    calls.note_match(transaction.connection, call_id, None if is_provisional(case_id or 0) else case_id)
    return call_id


def answer(gateway: Gateway, actor: Actor, caller: str, sid: str = "", routing_number: str = "") -> CallFile:
    """A withheld number is no error: the SID may still find the case."""
    call = new_call(gateway, actor, caller, sid, routing_number)
    known_before, file, overlay = gateway.read(
        lambda c, overlay: (feed.bounds(c)[1], file_of_new(gateway, call, c, overlay), overlay)
    )

    def store(connection: Connection) -> int:
        with feed.transaction(connection) as transaction:
            return record(transaction, actor, file)

    try:
        call_id = gateway.write(store)
    except Unavailable:
        try:
            gateway.enqueue(_as_action(file, actor, overlay))
        except Unavailable:
            log.error("Not recorded: %s answered a call. %s", actor.name, _listed(file.matches))
            return replace(file, is_recorded=False)
        return file
    stored = replace(file.call, id=call_id)
    # An event may have come between the search and the record, and so have met neither.
    return (
        replace(file, call=stored)
        if call_id == known_before + 1
        else gateway.read(partial(file_of, gateway, stored))
    )


def _as_action(file: CallFile, actor: Actor, overlay: PendingOverlay) -> StaffAction:
    best = (match.case for match in file.matches if match.strength == file.matches[0].strength)
    return StaffAction(
        Kind.CALL_RECEIVED.value,
        file.call.at,
        actor,
        text=_listed(file.matches),
        covered_digests=tuple(
            seen.digest for match in file.matches for seen in match.case.knowledge.seen[:1]
        ),
        # The call waits for its case's events, or they would be matched to it again as late data.
        depends_on=overlay.queued_events(best),
        call=file.call,
    )


def number_to_locate(gateway: Gateway, file: CallFile) -> str | None:
    """The caller's number, if it should be located.

    A TPSP's line is not, since that would put the crash at the call centre. Nor is a call that is long over.
    """
    snapshot, call = gateway.partners.current(), file.call
    lines = {line for registered in snapshot.voice_lines().values() for line in registered}
    reasons = {reason for match in (*file.matches, *file.others) for reason in match.reasons}
    # Only a provider's exchange sends a SID. One that a dispatcher typed says nothing of who is calling.
    has_providers_sid = bool(call.sid and not call.sid_by)
    is_provider = VEHICLE not in reasons and (
        call.caller in lines or has_providers_sid or CALLBACK in reasons
    )
    is_recent = clock.now() - call.at < timedelta(minutes=gateway.settings.recent_minutes)
    return call.caller if gateway.has_locations() and is_recent and not is_provider else None


def look_again(gateway: Gateway, call_id: int) -> CallFile:
    return gateway.read(lambda c, overlay: file_of(gateway, required(call_id, c, overlay), c, overlay))


def open_file(gateway: Gateway, actor: Actor, call_id: int) -> CallFile:
    file = look_again(gateway, call_id)
    auditing.note(gateway, actor, "call.read", call_id, _listed(file.matches))
    return file


def link(
    gateway: Gateway,
    actor: Actor,
    call_id: int,
    case_id: int,
    *,
    reference: str = "",
    unless_other_sid: bool = False,
) -> None:
    """Any case may be chosen, also one that did not match; a later choice replaces an earlier."""
    call, overlay = gateway.read(lambda c, overlay: (required(call_id, c, overlay), overlay))
    case, events = gateway.read(partial(case_service.timeline, case_id))
    is_proven = call.sid == case.facts.sid or (call.caller and call.caller == case.facts.vehicle_number)
    if unless_other_sid and call.sid and not is_proven and call.case_id != case.id:
        raise Conflict("The caller gave another SID than this case has. Confirm that it is the same crash.")
    # While actions may be queued, another node may hold a later link than the one shown here.
    if call.case_id != case.id or reference not in ("", case.reference) or overlay.from_copy or overlay.cases:
        staff_actions.submit(gateway, linking(actor, call, case, events, reference))


def linking(actor: Actor, call: Call, case: Case, events: list[CaseEvent], reference: str = "") -> CaseAction:
    at, text = call.time_of_next_link(clock.now()), call.caller or ""
    action = Link(Kind.CALL_LINKED.value, at, actor, text=text, call=call)
    return for_case(case, events, action.with_reference(reference))


def _listed(matches: list[Match]) -> str:
    return "cases: " + (", ".join(str(match.case.id) for match in matches) or "none")


def required(call_id: int, connection: Connection, overlay: PendingOverlay) -> Call:
    if call := overlay.calls.get(call_id):
        return call
    if not is_provisional(call_id):
        found = list(filter(None, [calls.get(connection, call_id)]))
    else:
        found = calls.at(connection, time_of_call(call_id)) if call_id < 2**53 else []
    if len(found) != 1:
        raise NotFound("There is no call {}.", call_id)
    return overlay.calls.get(found[0].id, found[0])


def file_of(gateway: Gateway, call: Call, connection: Connection, overlay: PendingOverlay) -> CallFile:
    matches = matching.matches(gateway, call, connection, overlay)
    listed = matches[:MOST_MATCHES]
    found = located(gateway.settings, connection, overlay, (match.case for match in listed))
    listed = [replace(match, case=case) for match, case in zip(listed, found, strict=True)]
    fits = fitting(call, listed)
    if fits or not call.sid:
        return CallFile(call, fits, len(matches) > MOST_MATCHES)
    twins = [
        c for c in calls.without_a_case(connection, overlay) if c.sid == call.sid and not c.is_same(call)
    ]
    return CallFile(call, [], len(matches) > MOST_MATCHES, others=listed, same_sid=twins)


def file_of_new(gateway: Gateway, call: Call, connection: Connection, overlay: PendingOverlay) -> CallFile:
    """A new call waits if its SID has no case."""
    file = file_of(gateway, call, connection, overlay)
    return replace(file, call=replace(call, waiting=file.awaiting_data))
