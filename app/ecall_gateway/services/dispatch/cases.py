"""Reading cases."""

import heapq
from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta
from functools import partial

from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import DUPLICATE, Action, Case, CaseEvent, help_sent
from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.crash.extra import PREFIX
from ecall_gateway.domain.crash.merging import older_sources
from ecall_gateway.domain.crash.same_vehicle import contradiction, same_vin
from ecall_gateway.domain.dispatch.call import Call
from ecall_gateway.domain.dispatch.change import WITH_AN_OUTCOME, Kind
from ecall_gateway.domain.dispatch.ids import is_provisional
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import NotFound, Unavailable
from ecall_gateway.domain.geometry import Box, course, destination
from ecall_gateway.domain.locating.best import reach
from ecall_gateway.domain.map.places import PlaceSnapshot
from ecall_gateway.domain.receipt import Receipt
from ecall_gateway.runtime.audit import auditing
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch.positions import located
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls, case_refs, case_search, cases, place_snapshots
from ecall_gateway.store.log import journal

SAME_CRASH_M = 300
SAME_CRASH_TIME = timedelta(minutes=10)
_SAME_VEHICLE_TIME = timedelta(hours=2)
_MOST_NEARBY = 50
_SOURCED = (*(each.name for each in fields(Facts)), "last_trusted")


@dataclass(frozen=True, slots=True)
class Source:
    identifier: str
    received_at: datetime
    # This is True if the value came from the event's MSD, and not from the provider's own words.
    by_vehicle: bool


@dataclass(frozen=True, slots=True)
class CaseFile:
    case: Case
    events: list[CaseEvent]
    actions: list[Action]
    # These cases may be the same crash. Each has its distance in metres.
    nearby: list[tuple[Case, float]]
    # These cases shared an identifier with this one and were kept apart, or are of the same vehicle.
    apart: list[Case] = field(default_factory=list)
    # This names the source of each value that does not come from the newest event.
    sources: dict[str, Source] = field(default_factory=dict)
    # These are the places that dispatchers were shown, oldest first.
    shown: list[PlaceSnapshot] = field(default_factory=list)
    # These calls gave the SID of a case that is not saved yet. They join it once it is.
    waiting_calls: list[Call] = field(default_factory=list)
    # The database is not answering, so the case is from this node's copy.
    from_copy: bool = False
    # These are the provider's Acks and Errors, which change nothing in the case.
    answers: list[CaseEvent] = field(default_factory=list)

    @property
    def events_and_answers(self) -> list[CaseEvent]:
        return list(heapq.merge(self.events, self.answers, key=lambda each: each.seq))

    @property
    def is_last_of_crash(self) -> bool:
        return not is_covered(self.case, self.nearby, self.apart)

    @property
    def dispatched(self) -> Action | None:
        return help_sent(self.case, [each for each in self.actions if each.kind in WITH_AN_OUTCOME])

    @property
    def acknowledgement(self) -> Action | None:
        """The last one. Closing a case silences it too, but is none."""
        return next((each for each in reversed(self.actions) if each.kind == Kind.CASE_ACKNOWLEDGED), None)

    @property
    def steps(self) -> list[CaseEvent | Action]:
        """The case's events and actions together, oldest first."""
        return sorted([*self.events_and_answers, *self.actions], key=_time_of)

    @property
    def unacknowledged(self) -> list[CaseEvent]:
        return [event for event in self.events if event.seq > self.case.acknowledged_seq]


def _time_of(step: CaseEvent | Action) -> datetime:
    return step.at if isinstance(step, Action) else step.received_at


def queued(site: Installation) -> list[Case]:
    """The cases with events still in a spool, newest first."""

    def read(connection: Connection, overlay: PendingOverlay) -> list[Case]:
        return located(site.settings, connection, overlay, overlay.with_all((), lambda case: case.queued))

    return site.read(read)


def queued_progress(site: Installation) -> dict[int, tuple[int, int]]:
    """For each of those cases, the numbers of its newest event and of the newest that is acknowledged."""
    overlay = site.read(lambda _connection, overlay: overlay)
    return {
        case.id: (case.alert_seq, case.acknowledged_seq) for case in overlay.cases.values() if case.queued
    }


def read_case(site: Installation, case_id: int) -> tuple[Case, list[CaseEvent]]:
    """The case with its best position, and its events."""
    return site.read(partial(located_timeline, site, case_id))


def located_timeline(
    site: Installation, case_id: int, connection: Connection, overlay: PendingOverlay
) -> tuple[Case, list[CaseEvent]]:
    case, events = timeline(case_id, connection, overlay)
    return located(site.settings, connection, overlay, [case])[0], events


def current(case_id: int, connection: Connection, overlay: PendingOverlay) -> Case:
    """Finds a case by its id, or by the provisional id that it has or had."""
    if is_provisional(case_id) and case_id < 2**63:
        case_id = overlay.case_id_of_event.get(case_id) or case_refs.stored_id(connection, case_id) or case_id
    try:
        return overlay.cases.get(case_id) or required(connection, case_id)
    except NotFound:
        if overlay.from_copy:
            raise Unavailable("The database is not answering. Only the open cases can be read.") from None
        raise


def timeline(case_id: int, connection: Connection, overlay: PendingOverlay) -> tuple[Case, list[CaseEvent]]:
    # The case is read first, so that the events include every one that an acknowledgement of it would cover.
    case = current(case_id, connection, overlay)
    return case, overlay.events.get(case.id) or cases.events_of(connection, case.id)


def required(connection: Connection, case_id: int) -> Case:
    if case_id < 2**63 and (case := cases.get(connection, case_id)):
        return case
    raise NotFound("There is no case {}.", case_id)


def open_file(site: Installation, actor: Actor, case_id: int) -> CaseFile:
    file = read_file(site, case_id)
    auditing.note(site, actor, "case.read", case_id)
    return file


def read_file(site: Installation, case_id: int) -> CaseFile:
    """Reads a case's file without an audit entry, which the caller must write."""

    def read(connection: Connection, overlay: PendingOverlay) -> CaseFile:
        case, events = located_timeline(site, case_id, connection, overlay)
        done = overlay.actions.get(case.id) or cases.actions_of(connection, case.id)
        # An action that was queued in an outage can be stored after later ones, so they are sorted by time.
        actions = sorted(done, key=_time_of)
        places = place_snapshots.of_case(connection, case.id)
        nearby, apart = kin(connection, case, overlay)
        apart = located(site.settings, connection, overlay, apart)
        sid = case.facts.sid if case.queued else None
        waiting = (
            [each for each in calls.without_a_case(connection, overlay) if each.sid == sid] if sid else []
        )
        answers, sourced = cases.answers_of(connection, case.id), sources(case, events)
        return CaseFile(
            case, events, actions, nearby, apart, sourced, places, waiting, overlay.from_copy, answers
        )

    return site.read(read)


def raw_message(site: Installation, actor: Actor, case_id: int, seq: int) -> Receipt:
    def read(connection: Connection, overlay: PendingOverlay) -> Receipt | None:
        case, events = timeline(case_id, connection, overlay)
        ids = [
            each.receipt_id for each in (*events, *cases.answers_of(connection, case.id)) if each.seq == seq
        ]
        return (overlay.messages.get(ids[0]) or journal.get(connection, ids[0])) if ids else None

    receipt = site.read(read)
    if receipt is None:
        raise NotFound("The case has no such event, or its message was purged.")
    auditing.note(site, actor, "message.read", receipt.id, f"case {case_id}")
    return receipt


def sources(case: Case, events: list[CaseEvent]) -> dict[str, Source]:
    # What release 0.1.0 stored names its event only by the time sent.
    by_time = {(each.event.sent or each.received_at).timestamp(): each for each in events}
    by_digest = {each.event.digest: each for each in events}
    return {
        name: Source(event.event.identifier, event.received_at, name in said.from_msd)
        for name, said in older_sources(case).items()
        if (name in _SOURCED or name.startswith(PREFIX))
        and (event := by_digest.get(said.digest) or by_time.get(said.sent))
    }


def kin(
    connection: Connection, case: Case, overlay: PendingOverlay | None = None
) -> tuple[list[tuple[Case, float]], list[Case]]:
    """The cases nearby; and those that it was kept apart from, or that have its VIN."""
    overlay, ids = overlay or PendingOverlay(), case.knowledge.apart_from
    stored = cases.get_many(connection, {*ids, *case_search.newest_of_vin(connection, case.facts.vin)})
    apart = overlay.with_all(stored, lambda other: other.id in ids or is_same_vehicle(case, other))
    return _nearby(connection, case, overlay), apart


def is_same_vehicle(case: Case, other: Case) -> bool:
    """Whether two cases are one vehicle's, as when a car calls 112 itself and through its provider.

    An earlier crash of the same car does not count.
    """
    is_recent = abs(other.opened_at - case.opened_at) <= _SAME_VEHICLE_TIME
    return other.id != case.id and other.test == case.test and is_recent and same_vin(case.facts, other.facts)


def is_covered(case: Case, nearby: list[tuple[Case, float]], apart: list[Case]) -> bool:
    """Whether a case that may be the same crash is open, or was dealt with."""
    others = [other for other, _ in nearby] + [o for o in apart if not contradiction(case.facts, o.facts)]
    return any(other.outcome not in (DUPLICATE, "test") and not other.knowledge.in_doubt for other in others)


def _nearby(connection: Connection, case: Case, overlay: PendingOverlay) -> list[tuple[Case, float]]:
    here = case.best_facts.position
    if here is None or (case.fix and reach(case.fix) > SAME_CRASH_M):
        return []
    north, east, south, west = (destination(here, bearing, SAME_CRASH_M + 1) for bearing in (0, 90, 180, 270))
    box = Box(south.lat, west.lon, north.lat, east.lon)
    others = case_search.opened_near(
        connection, box, case.opened_at - SAME_CRASH_TIME, case.opened_at + SAME_CRASH_TIME
    )
    return [
        (other, metres)
        for other in overlay.with_all(
            others, lambda other: abs(other.opened_at - case.opened_at) <= SAME_CRASH_TIME
        )
        if other.id != case.id and other.test == case.test and other.facts.position
        if box.contains(other.facts.position)
        if (metres := course(here, other.facts.position)[0]) <= SAME_CRASH_M
    ][:_MOST_NEARBY]
