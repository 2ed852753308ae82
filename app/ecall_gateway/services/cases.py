"""Reading cases."""

import re
from dataclasses import dataclass

from ecall_gateway.domain import phone
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.case import CLOSED, OPEN, Case, CaseEvent
from ecall_gateway.domain.errors import Invalid, NotFound
from ecall_gateway.domain.text import printable
from ecall_gateway.services.installation import Installation
from ecall_gateway.store import audit, case_search, cases
from ecall_gateway.store.database import Connection


@dataclass(frozen=True, slots=True)
class Page:
    cases: list[Case]
    # The `before` that gives the following page.
    next: int | None


@dataclass(frozen=True, slots=True)
class CaseFile:
    case: Case
    events: list[CaseEvent]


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
    with site.database.read() as connection:
        # The case first: its events then include every one that an acknowledgement of it would cover.
        file = CaseFile(required(connection, case_id), cases.events_of(connection, case_id))
    site.database.write(lambda connection: audit.add(connection, actor, "case.read", case_id))
    return file
