"""Locating a number: only in connection with a recent emergency call or an open case, and always audited."""

import logging
import threading
from concurrent.futures import Future
from dataclasses import replace
from datetime import datetime, timedelta

from ecall_gateway.domain import clock, phone
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import Forbidden, Invalid, NotFound, Unavailable
from ecall_gateway.domain.locating.carrier import choose, op_id_of
from ecall_gateway.domain.locating.location import (
    AML,
    PULL,
    PUSH,
    REGISTER,
    Location,
    LocationReport,
    with_addresses,
)
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.runtime.audit import auditing
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.location.pull import pull
from ecall_gateway.services.location.whereabouts import Whereabouts as Whereabouts
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import calls, case_search
from ecall_gateway.store.location import locations, register
from ecall_gateway.store.log import audit, feed

log = logging.getLogger(__name__)

NOT_PERMITTED = "This number has no recent emergency call and no open case, so it may not be located."

_places = threading.BoundedSemaphore(64)


def in_use(gateway: Gateway) -> bool:
    return gateway.has_locations()


def look_up(gateway: Gateway, actor: Actor, number: str) -> Whereabouts:
    found = whereabouts(gateway, number)
    if in_use(gateway):
        auditing.note(gateway, actor, found.audit_action, found.number)
    return found


def whereabouts(gateway: Gateway, text: str) -> Whereabouts:
    """The caller sees to the audit trail."""
    settings, now, typed = gateway.settings, clock.now(), printable(clip(text.strip(), 32))
    if not typed:
        raise Invalid("Give a number.")
    number = phone.of_caller(text, settings.phone_region) or typed
    # As typed too, for an identifier that is no telephone number.
    forms = list(dict.fromkeys([number, *phone.spellings(text, settings.phone_region), typed]))
    recent = timedelta(minutes=settings.recent_minutes)

    def read(connection: Connection, overlay: PendingOverlay) -> Whereabouts:
        kept = [each for each in overlay.calls.values() if each.caller in forms and each.at >= now - recent]
        call = kept[-1] if kept else calls.latest_from(connection, forms, now - recent)
        case_opened = case_search.oldest_open_of_vehicle(connection, forms) or min(
            (
                c.opened_at
                for c in overlay.cases.values()
                if c.queued and not c.test and c.facts.vehicle_number in forms
            ),
            default=None,
        )
        # Never an older one: last week's position must not pass for this call's.
        since = (case_opened or now) - recent
        queued = [
            each for each in overlay.reports if each.location.number in forms and each.received_at >= since
        ]
        measured = list(dict.fromkeys([*queued[::-1], *locations.since(connection, forms, since)]))
        measured = [each for each in measured if call or not each.is_unverified]
        measured.sort(key=lambda each: each.as_of, reverse=True)
        if not (call or case_opened or any(each.source in (PUSH, AML) for each in measured)):
            return Whereabouts(number)
        asking = _is_asking(gateway, locations.last_asked(connection, forms), measured)
        reports = with_addresses(measured, _registered(connection, forms))
        return Whereabouts(number, True, reports, asking, call.routing_number if call else None)

    return gateway.read(read)


def _registered(connection: Connection, numbers: list[str]) -> list[LocationReport]:
    return [
        LocationReport(
            Location(entry.number, entry.as_of, address=address, operator_code=entry.operator_code or None),
            entry.account,
            REGISTER,
            entry.as_of,
        )
        for entry, address in register.holders(connection, numbers)
    ]


def _is_asking(gateway: Gateway, asked: datetime | None, measured: list[LocationReport]) -> bool:
    if asked is None or (clock.now() - asked).total_seconds() > gateway.settings.pull_timeout_seconds + 2:
        return False
    return not any(each.source == PULL and each.received_at >= asked for each in measured)


def is_fresh(gateway: Gateway, found: Whereabouts, *, with_address: bool) -> bool:
    """Whether asking the carrier would add nothing. A fixed line's report has an address and no position."""
    since = clock.now() - timedelta(seconds=gateway.settings.location_fresh_seconds)
    # The network's area is wanted beside a handset's position.
    fresh = [each.location for each in found.reports if each.is_of_network and _made_at(each) >= since]
    is_placed = any(each.is_fix or (each.has_place and not each.error) for each in fresh)
    return is_placed and (not with_address or any(each.location.has_place for each in found.reports))


def _made_at(report: LocationReport) -> datetime:
    """A fix ages from its own time. An address does not move, so its report's time counts."""
    location = report.location
    return clock.believed(location.time if location.centre else None, report.received_at)


def for_call(gateway: Gateway, actor: Actor, number: str) -> Whereabouts:
    """What is known at once. If more can be had, it arrives through the feed."""
    found = look_up(gateway, actor, number)
    if not found.permitted or is_fresh(gateway, found, with_address=True):
        return found
    try:
        ask(gateway, actor, found, for_address=is_fresh(gateway, found, with_address=False))
    except (NotFound, Unavailable):
        return found
    return replace(found, asking=True)


def ask_again(gateway: Gateway, actor: Actor, number: str) -> Whereabouts:
    found = look_up(gateway, actor, number)
    if not found.permitted:
        raise Forbidden(NOT_PERMITTED)
    ask(gateway, actor, found)
    return replace(found, asking=True)


def ask(
    gateway: Gateway,
    actor: Actor,
    found: Whereabouts,
    *,
    case_seq: int | None = None,
    for_address: bool = False,
) -> Future[Location] | None:
    """Starts a request; None if one is under way elsewhere. Raises NotFound if there is nobody to ask."""
    # The carriers' secrets are in the database alone.
    links = gateway.read(
        lambda connection, overlay: None if overlay.from_copy else locations.links(connection)
    )
    if links is None:
        raise Unavailable("The database is not answering, so no carrier can be asked.")
    carriers = [
        each
        for each in gateway.partners.current().carriers()
        if each.enabled and each.name in links and links[each.name].location_servers
    ]
    pushed_by = next((each.account for each in found.reports if each.source in (PUSH, AML)), None)
    op_id = op_id_of(found.routing_number, gateway.settings.op_id_pattern)
    # A generated number is no key for any location server.
    number = (
        found.number
        if found.number.startswith("+")
        else phone.of_subscriber(found.number, gateway.settings.phone_region)
    )
    carrier = (
        choose(carriers, number, op_id, pushed_by, for_address=for_address)
        if number and number.startswith("+")
        else None
    )
    if carrier is None or number is None:
        raise NotFound("No carrier's location server is set up for this number.")

    def claim(connection: Connection) -> bool:
        feed.lock(connection)
        if case_seq and locations.is_considered(connection, case_seq):
            return False
        last = locations.last_asked(connection, [number])
        free = not _is_asking(gateway, last, locations.since(connection, [number], last) if last else [])
        locations.note_pull(connection, number, clock.now(), asked=free, case_seq=case_seq)
        if free:
            audit.add(connection, actor, "location.requested", number, carrier.name)
        return free

    answer: Future[Location] = Future()

    def run() -> None:
        try:
            answer.set_result(pull(gateway, carrier, links[carrier.name], number))
        except Exception as error:
            log.exception("A request to a carrier failed")
            answer.set_exception(error)
        finally:
            _places.release()

    if not _places.acquire(blocking=False):
        raise Unavailable("Too many requests to carriers are under way. Try again.")
    started = False
    try:
        if gateway.write(claim):
            threading.Thread(target=run, name="pull", daemon=True).start()
            started = True
    finally:
        if not started:
            _places.release()
    return answer if started else None
