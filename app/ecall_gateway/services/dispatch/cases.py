"""Reading cases."""

import re
from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta

from ecall_gateway.domain import phone
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.case import CLOSED, DUPLICATE, OPEN, Action, Case, CaseEvent
from ecall_gateway.domain.errors import Invalid, NotFound
from ecall_gateway.domain.event import Facts
from ecall_gateway.domain.geometry import Box, course, destination
from ecall_gateway.domain.merging import older_sources
from ecall_gateway.domain.receipt import Receipt
from ecall_gateway.domain.same_vehicle import contradiction
from ecall_gateway.domain.text import printable
from ecall_gateway.runtime import auditing
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.store import case_search, cases, journal
from ecall_gateway.store.database import Connection

SAME_CRASH_M = 300
SAME_CRASH_TIME = timedelta(minutes=10)
_SOURCED = (*(each.name for each in fields(Facts)), "last_trusted")


@dataclass(frozen=True, slots=True)
class Page:
    cases: list[Case]
    # The `before` that gives the following page.
    next: int | None


@dataclass(frozen=True, slots=True)
class Source:
    identifier: str
    received_at: datetime
    # From its MSD, and not from the provider's own words.
    by_vehicle: bool


@dataclass(frozen=True, slots=True)
class CaseFile:
    case: Case
    events: list[CaseEvent]
    actions: list[Action]
    # Possibly the same crash, each with its distance in metres.
    nearby: list[tuple[Case, float]]
    # Cases that shared an identifier with it, and were kept apart.
    apart: list[Case] = field(default_factory=list)
    # For each value that does not come from the newest event.
    sources: dict[str, Source] = field(default_factory=dict)

    @property
    def is_last_of_crash(self) -> bool:
        return not is_covered(self.case, self.nearby, self.apart)

    @property
    def unacknowledged(self) -> list[CaseEvent]:
        return [event for event in self.events if event.seq > self.case.acknowledged_seq]


def search(
    site: Installation,
    query: str = "",
    *,
    status: str = "all",
    test: bool | None = None,
    before: int | None = None,
    limit: int = 50,
) -> Page:
    if status not in (OPEN, CLOSED, "all"):
        raise Invalid("status is open, closed or all.")
    text = printable(" ".join(query.split())[:100])
    numbers = tuple(phone.spellings(text, site.settings.phone_region))
    terms = case_search.Terms(text, re.sub(r"[\s-]", "", text).upper(), numbers) if text else None
    with site.database.read() as connection:
        found = case_search.find(
            connection,
            terms,
            status=None if status == "all" else status,
            test=test,
            before=before,
            limit=limit + 1,
        )
    return Page(found[:limit], found[limit - 1].id if len(found) > limit else None)


def required(connection: Connection, case_id: int) -> Case:
    if case_id < 2**63 and (case := cases.get(connection, case_id)):
        return case
    raise NotFound(f"There is no case {case_id}.")


def open_file(site: Installation, actor: Actor, case_id: int) -> CaseFile:
    file = read_file(site, case_id)
    auditing.note(site, actor, "case.read", case_id)
    return file


def read_file(site: Installation, case_id: int) -> CaseFile:
    """The caller sees to the audit trail."""
    with site.database.read() as connection:
        # The case first: its events then include every one that an acknowledgement of it would cover.
        case = required(connection, case_id)
        events, actions = cases.events_of(connection, case_id), cases.actions_of(connection, case_id)
        return CaseFile(case, events, actions, *kin(connection, case), sources(case, events))


def raw_message(site: Installation, actor: Actor, case_id: int, seq: int) -> Receipt:
    with site.database.read() as connection:
        events = cases.events_of(connection, required(connection, case_id).id)
        receipt = next((journal.get(connection, each.receipt_id) for each in events if each.seq == seq), None)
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
        if name in _SOURCED and (event := by_digest.get(said.digest) or by_time.get(said.sent))
    }


def kin(connection: Connection, case: Case) -> tuple[list[tuple[Case, float]], list[Case]]:
    """The cases nearby, and those that it was kept apart from."""
    return _nearby(connection, case), cases.get_many(connection, case.knowledge.apart_from)


def is_covered(case: Case, nearby: list[tuple[Case, float]], apart: list[Case]) -> bool:
    """Whether a case that may be the same crash is open, or was dealt with."""
    others = [other for other, _ in nearby] + [o for o in apart if not contradiction(case.facts, o.facts)]
    return any(other.outcome not in (DUPLICATE, "test") and not other.knowledge.in_doubt for other in others)


def _nearby(connection: Connection, case: Case) -> list[tuple[Case, float]]:
    here = case.facts.position
    if here is None:
        return []
    north, east, south, west = (destination(here, bearing, SAME_CRASH_M + 1) for bearing in (0, 90, 180, 270))
    box = Box(south.lat, west.lon, north.lat, east.lon)
    others = case_search.opened_near(
        connection, box, case.opened_at - SAME_CRASH_TIME, case.opened_at + SAME_CRASH_TIME
    )
    return [
        (other, metres)
        for other in others
        if other.id != case.id and other.test == case.test and other.facts.position
        if (metres := course(here, other.facts.position)[0]) <= SAME_CRASH_M
    ]
