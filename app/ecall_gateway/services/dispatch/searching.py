"""Finding cases by what people say on the telephone."""

import re
from dataclasses import dataclass
from datetime import datetime

from ecall_gateway.domain import phone
from ecall_gateway.domain.crash.case import CLOSED, OPEN, Case
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.ids import is_provisional
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.dispatch.search import Filters, key, words_of
from ecall_gateway.domain.errors import Invalid, Unavailable
from ecall_gateway.domain.text import printable
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import places
from ecall_gateway.services.dispatch.positions import located
from ecall_gateway.services.map.current import current_map
from ecall_gateway.settings import Settings
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import cases, lookup
from ecall_gateway.store.dispatch.lookup import Terms
from ecall_gateway.store.local import case_copy

# A case's words are stored a moment after its event. Among this many newest, a search works them out itself.
_FRESH = 200


@dataclass(frozen=True, slots=True)
class Page:
    cases: list[Case]
    # Passing this as `before` gives the following page.
    next: int | None
    # The database is not answering, so only the open cases were searched.
    only_open: bool = False
    # Words were not looked for in the cases that opened at this time or before. Only a desk is told.
    unsearched_from: datetime | None = None


def search(
    site: Installation,
    query: str = "",
    *,
    status: str = "all",
    test: bool | None = None,
    before: int | None = None,
    limit: int = 50,
    for_desk: bool = False,
    county: str = "",
    owner: str = "",
    since: datetime | None = None,
    until: datetime | None = None,
) -> Page:
    """A desk also gets unsaved and held-back cases, and in an outage whatever is at hand."""
    if status not in (OPEN, CLOSED, "all"):
        raise Invalid("status is open, closed or all.")
    terms = _terms(site.settings, query, for_desk)
    # A name with no letter in it must find no case, rather than every one.
    county = key(printable(county)) or "?" * bool(county.strip())
    filters = Filters(
        None if status == "all" else status,
        test,
        for_desk,
        since,
        until,
        county,
        printable(owner.strip()[:64]),
    )

    def find(connection: Connection, overlay: PendingOverlay) -> Page:
        if overlay.from_copy and not for_desk and status != OPEN:
            raise Unavailable("The database is not answering. Only the open cases can be listed.")
        # These are read first, so that a case whose words are stored meanwhile is not missed by both.
        fresh = [
            case
            for case in located(
                site.settings, connection, overlay, _fresh(connection, overlay, bool(terms or county))
            )
            if (for_desk or not is_provisional(case.id)) and (before is None or case.id < before)
            if _fits(site.settings, connection, overlay, case, terms, filters)
        ]
        stored = cases.get_many(connection, lookup.ids(connection, terms, filters, before, limit + 1))
        is_by_time = not terms and bool(county or since or until)
        # What is queued may have given a case to somebody else.
        stored = [case for case in overlay.over(stored) if filters.owner in ("", case.owner)]
        found = sorted(
            {case.id: case for case in (*stored, *fresh)}.values(),
            key=lambda case: (case.opened_at.timestamp() * is_by_time, case.id),
            reverse=True,
        )
        # Every unsaved case is on the first page, since its id is no place in the archive.
        unsaved, found = ([c for c in found if is_provisional(c.id) == each] for each in (True, False))
        listed = unsaved + found[:limit]
        if for_desk and terms and terms.case_id and before is None:
            # The case of that very number comes first, however many newer ones mention the number.
            named = overlay.over(cases.get_many(connection, [terms.case_id]))
            named = [c for c in named if _fits(site.settings, connection, overlay, c, terms, filters)]
            listed = named + [case for case in listed if case.id != terms.case_id]
        listed = located(site.settings, connection, overlay, overlay.each_once(listed))
        beyond = lookup.newest_beyond_window(connection, filters) if for_desk and terms else None
        return Page(listed, found[limit - 1].id if len(found) > limit else None, overlay.from_copy, beyond)

    return site.read(find)


def counties(settings: Settings) -> list[str]:
    """The names to filter by. An imported map spells them as the cards do."""
    imported = None if settings.counties_file else current_map(settings)
    names = [each.name for each in places.gazetteer(settings).counties]
    return sorted(
        {key(name): name for name in (*names, *(imported.county_names if imported else ()))}.values(), key=key
    )


def _terms(settings: Settings, query: str, for_desk: bool) -> Terms | None:
    text = printable(" ".join(query.split())[:100])
    # A program that asks for a SeqNo must not also get the case that has it as its id.
    number = re.fullmatch(r"(?i:#|caz|cazul|case)?\s?([0-9]{1,15})" if for_desk else r"#([0-9]{1,15})", text)
    numbers = tuple(phone.spellings(text, settings.phone_region))
    code = re.sub(r"[\s-]", "", text).upper()
    return Terms(text, code, numbers, int(number[1]) if number else None) if text else None


def _fresh(connection: Connection, overlay: PendingOverlay, needs_words: bool) -> list[Case]:
    """The cases that the store cannot judge. The copy for an outage holds no words at all."""
    most = 3 * case_copy.MOST_CASES if overlay.from_copy else _FRESH
    return overlay.with_all(
        cases.get_many(connection, lookup.unplaced(connection, most) if needs_words else ())
    )


def _fits(
    settings: Settings,
    connection: Connection,
    overlay: PendingOverlay,
    case: Case,
    terms: Terms | None,
    filters: Filters,
) -> bool:
    place = places.place_of_case(settings, case) if terms or filters.county else None
    if not filters.admit(case, place.county if place else None):
        return False
    if not terms or case.id == terms.case_id or case.seq_no in terms.seq_nos or case.facts.uid == terms.code:
        return True
    done = overlay.actions.get(case.id) or cases.actions_of(connection, case.id)
    notes = [each.text for each in done if each.kind == Kind.CASE_NOTED]
    return terms.words.is_in(words_of(case, place, [*notes, case.reference or ""]))
