"""What a provider may see of itself: its account, its recent calls, and how an event would be read.

Every field is named here, so that nothing of another account or of the staff gets in by a later change.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Account, Caller, Role
from ecall_gateway.domain.crash.case import CLOSED, EXPIRED, Case
from ecall_gateway.domain.crash.event import Event
from ecall_gateway.domain.errors import Unavailable, Unreadable
from ecall_gateway.domain.finding import Finding, Findings
from ecall_gateway.domain.receipt import HOLDS_AN_ERROR, ONLY_ACKNOWLEDGES, PROVIDER_PAGE, Outcome, Receipt
from ecall_gateway.formats.export import api_json
from ecall_gateway.runtime.auth.password_check import Verdict
from ecall_gateway.runtime.background import in_time
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.tpsp import intake
from ecall_gateway.services.tpsp.advice import ADVICE
from ecall_gateway.services.tpsp.conformance import used_a_previous_password
from ecall_gateway.store.dispatch import cases
from ecall_gateway.store.log import journal

MOST_CALLS = 50
_MOST_SPOOLED = 200
_PATIENCE = 3

Document = dict[str, Any]


def admit(gateway: Gateway, user: str, password: str, caller: Caller) -> Verdict:
    """Checks a login as GetAcces does. Only a verdict with no objection admits."""
    verdict = gateway.password_check.check(gateway.partners, user.strip(), password, caller)
    account = verdict.account
    if account and not verdict.objection and account.role == Role.TPSP:
        return verdict
    objection = verdict.objection or "the account is not a TPSP"
    outcome = Outcome.THROTTLED if verdict.throttled else Outcome.DENIED
    gateway.denials.record(
        Receipt(PROVIDER_PAGE, outcome, caller.address, account.name if account else None, objection)
    )
    return Verdict(None, objection, throttled=verdict.throttled)


def overview(gateway: Gateway, account: Account, password_version: int, caller: Caller) -> Document:
    calls, known, is_complete = _recent(gateway, account.name)
    now, last_event = (
        clock.now(),
        next((each for each in calls if each.identifier and not each.is_reprocessed), None),
    )
    uses_previous = last_event is not None and used_a_previous_password(last_event, account)
    return {
        "account": account.name,
        "mode": "onboarding" if account.profile.onboarding else "live",
        "password": {
            "number": password_version,
            "current": password_version == account.password_version,
            "ends": _time(account.end_of_password(password_version)),
            "previous_ends": _time(account.previous_until if account.overlapping(now) else None),
            "last_event_used_previous": uses_previous and account.overlapping(now),
        },
        "certificate": {
            "required": bool(account.profile.certificates),
            "ends": _time(caller.certificate_ends),
        },
        "expect_every": account.profile.expect_every or None,
        "last_heard": _time(gateway.monitor.heard_at(account.name)),
        "calls_complete": is_complete,
        "calls": [_call(each, known.get(each.case_id or 0)) for each in calls],
    }


def _recent(gateway: Gateway, name: str) -> tuple[list[Receipt], dict[int, Case], bool]:
    """The account's newest calls, their cases, and whether the database answered."""

    def stored() -> tuple[list[Receipt], dict[int, Case]]:
        with gateway.database.read() as connection:
            found = journal.search(connection, journal.Filter(account=name), before=None, limit=MOST_CALLS)
            own = cases.get_many(connection, {each.case_id for each in found if each.case_id})
        return found, {case.id: case for case in own if case.account == name}

    # The spool is read first, since a call moves from there to the journal.
    queued, calls, known, is_complete = _queued(gateway, name), list[Receipt](), dict[int, Case](), False
    with suppress(Unavailable):
        if gateway.health.reachable:
            (calls, known), is_complete = in_time(_PATIENCE, stored), True
    by_id = {each.id: each for each in (*queued, *calls)}
    return [by_id[key] for key in sorted(by_id, reverse=True)[:MOST_CALLS]], known, is_complete


def _queued(gateway: Gateway, name: str) -> list[Receipt]:
    found = []
    for receipt_id in sorted(gateway.spool.ids())[-_MOST_SPOOLED:]:
        with suppress(Unreadable, OSError):
            if (receipt := gateway.spool.get(receipt_id)).account == name:
                is_waiting = receipt.outcome == Outcome.STORED
                found.append(replace(receipt, outcome=Outcome.QUEUED) if is_waiting else receipt)
    return found


def _call(receipt: Receipt, case: Case | None) -> Document:
    return {
        "receipt": receipt.id,
        "received_at": _time(receipt.received_at),
        "operation": receipt.operation,
        "outcome": receipt.outcome.value,
        "reason": _reason(receipt),
        "identifier": receipt.identifier,
        "findings": _findings(receipt.findings),
        "case": case and _progress(case, receipt),
    }


def _reason(receipt: Receipt) -> str | None:
    """A second try's own reason names the admin."""
    if receipt.correction:
        return "STS corrected a refused message of yours. These findings are about its text."
    return "STS has had it read again." if receipt.is_reprocessed else receipt.reason


def _progress(case: Case, receipt: Receipt) -> Document:
    """`seen` is about this call's event, so an update that still sounds is not seen.

    It is None for an Ack or an Error, which no acknowledgement of the case is about.
    """
    is_read = case.acknowledged_seq >= case.alert_seq or bool(
        case.acknowledged_at and case.alerting_since and receipt.received_at < case.alerting_since
    )
    return {
        "test": case.test,
        "seen": None if receipt.reason in (HOLDS_AN_ERROR, ONLY_ACKNOWLEDGES) else is_read,
        "closed": case.status == CLOSED,
        "expired": case.outcome == EXPIRED,
    }


def check(gateway: Gateway, account: Account, message: str, envelope: Findings) -> Document:
    """How SendData would read the message. It stores nothing, and does not look for the event's case."""
    receipt, content = gateway.handlers[intake.OPERATION].read(
        intake.receipt_for(account, "", message, envelope)
    )
    receipt = intake.as_answered(receipt, content)
    events = intake.events_of(content) if content else ()
    return {
        "accepted": receipt.accepted,
        "reason": None if receipt.accepted else receipt.reason,
        "heartbeat": receipt.accepted and not events,
        "events": [_event(each) for each in events],
        "findings": _findings(dict.fromkeys(finding for each in events for finding in each.findings)),
    }


def _event(event: Event) -> Document:
    return {
        **api_json.event(event),
        "findings": _findings(event.findings),
        "sounds": event.is_about_a_crash and not event.test,
    }


def _findings(findings: Iterable[Finding]) -> list[Document]:
    return [
        {"code": each.code, "field": each.field, "message": each.message, "advice": ADVICE.get(each.code, "")}
        for each in findings
    ]


def _time(moment: datetime | None) -> str | None:
    return clock.rfc3339(moment) if moment else None
