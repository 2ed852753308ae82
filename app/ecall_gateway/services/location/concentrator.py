"""Answering a control room's eme_lir, from pushes or by asking the carrier."""

import time
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace

from ecall_gateway.domain import clock, phone
from ecall_gateway.domain.account import Account, Caller, Role
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import NotFound, Unavailable
from ecall_gateway.domain.locating.location import REGISTER, Location
from ecall_gateway.formats.mlp import results, writer
from ecall_gateway.formats.mlp.reader import Request
from ecall_gateway.runtime.audit import auditing, security_log
from ecall_gateway.runtime.auth.tokens import token_holder
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import calls
from ecall_gateway.services.location import locate
from ecall_gateway.services.location.locate import Whereabouts
from ecall_gateway.services.location.push import Login

_MOST_NUMBERS = 10


def answer(gateway: Gateway, request: Request, caller: Caller, token: str, login: Login | None) -> bytes:
    """Every outcome is MLP, under HTTP 200."""
    try:
        account = _authenticate(gateway, caller, token, login or (request.client_id, request.password))
        if account is None or account.role == Role.AUDITOR:
            return writer.refusal(results.UNAUTHORIZED, "", request.version)
        if fault := _fault_in(request):
            return writer.refusal(*fault, request.version)
        msids = [text for text, _, _ in request.msids]
        actor = Actor(account.name, caller.address)
        found = _locate(gateway, actor, [_look_up(gateway, account, actor, msid) for msid in msids])
    except Unavailable:
        return writer.refusal(
            results.SYSTEM_FAILURE, "The gateway cannot look up locations now.", request.version
        )
    return writer.answer(list(zip(msids, found, strict=True)), clock.now(), request.version)


def _authenticate(gateway: Gateway, caller: Caller, token: str, login: Login) -> Account | None:
    if not gateway.staff.reachable:
        raise Unavailable("The database is not answering.")
    if token:
        account, objection = token_holder(gateway.staff, token, caller)
        return None if objection else account
    verdict = gateway.password_check.check(gateway.staff, *login, caller)
    if verdict.objection:
        who = Actor(verdict.account.name if verdict.account else "", caller.address)
        security_log.note("login.failed", who, reason=verdict.objection)
    if verdict.account and verdict.objection and not verdict.throttled:
        auditing.note(
            gateway,
            Actor(verdict.account.name, caller.address),
            "login.failed",
            verdict.account.name,
            verdict.objection,
        )
    # MLP has no place for a one-time code.
    return (
        None if verdict.objection or not verdict.account or verdict.account.totp_secret else verdict.account
    )


def _fault_in(request: Request) -> tuple[int, str] | None:
    if not request.msids or not all(text for text, _, _ in request.msids):
        return results.FORMAT_ERROR, "An msid is missing."
    if len(request.msids) > _MOST_NUMBERS:
        return results.TOO_MANY, f"Ask for at most {_MOST_NUMBERS} numbers."
    if any((kind, coding) != ("MSISDN", "ASC") for _, kind, coding in request.msids):
        return results.ATTRIBUTE_VALUE_NOT_SUPPORTED, "An msid must be of type MSISDN and enc ASC."
    if request.reference_system not in ("", "4326"):
        return results.VALUE_NOT_SUPPORTED, "Positions are given in WGS84, EPSG 4326, only."
    return None


def _vouches_for(gateway: Gateway, account: Account, number: str) -> bool:
    """Not for a TPSP's line: that would put the crash at the call centre."""
    is_provider = any(number in lines for lines in gateway.partners.current().voice_lines().values())
    return account.profile.trusted_control_room and phone.is_possible(number) and not is_provider


def _look_up(gateway: Gateway, account: Account, actor: Actor, msid: str) -> Whereabouts:
    number = phone.of_subscriber(msid, gateway.settings.phone_region)
    if (
        number
        and _vouches_for(gateway, account, number)
        and not locate.whereabouts(gateway, number).permitted
    ):
        # In Italy the request is the gateway's only news of the call.
        auditing.note(gateway, actor, "location.vouched", number, "a trusted control room's eme_lir")
        calls.answer(gateway, actor, number)
    return locate.look_up(gateway, actor, number or msid)


def _locate(gateway: Gateway, actor: Actor, known: list[Whereabouts]) -> list[Location]:
    settings = gateway.settings
    asked: dict[str, Future[Location] | None] = {}
    for found in known:
        if found.permitted and not locate.is_fresh(gateway, found, with_address=False):
            with suppress(NotFound):
                asked[found.number] = locate.ask(gateway, actor, found)
    deadline = time.monotonic() + settings.pull_timeout_seconds + 2
    wait(filter(None, asked.values()), deadline - time.monotonic())
    for index, found in enumerate(known):
        if found.number in asked:
            # Another worker may be the one that is asking.
            while (found := locate.whereabouts(gateway, found.number)).asking and time.monotonic() < deadline:
                time.sleep(0.1)
            known[index] = found
    # MLP has no way to mark a position as unverified.
    return [_best(found.verified(), found.number in asked) for found in known]


def _best(found: Whereabouts, was_asked: bool) -> Location:
    if not found.permitted:
        return Location(found.number, error_code=results.NOT_ALLOWED, error_detail=locate.NOT_PERMITTED)
    if found.best and found.best.location.is_antenna:
        # MLP has no way to mark a point as not the caller's.
        location = found.best.location
        detail = f"Only the antenna is known, at {location.centre}; the caller may be kilometres away."
        return Location(
            found.number, address=location.address, error_code=results.POSITION_FAILURE, error_detail=detail
        )
    if found.best:
        # With its true time, so that an old fix is seen to be old.
        return replace(found.best.location, time=found.best.location.time or found.best.received_at)
    holder = max(found.addresses, key=lambda each: each.location.has_place, default=None)
    address = holder.location.address if holder else None
    if found.failure:
        return replace(found.failure.location, address=address)
    if holder:
        kind = "the registered address" if holder.source == REGISTER else "the address from the carrier"
        return Location(
            found.number, address=address, error_detail=f"No measured position; caller_location is {kind}."
        )
    code = (
        results.TIMEOUT
        if found.asking
        else results.POSITION_FAILURE
        if was_asked or found.reports
        else results.UNKNOWN_SUBSCRIBER
    )
    return Location(found.number, error_code=code)
