"""Searching and exporting the journal and the audit trail."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from ecall_gateway.domain import clock, phone
from ecall_gateway.domain.audit import Actor, AuditEntry
from ecall_gateway.domain.errors import Invalid, NotFound
from ecall_gateway.domain.receipt import Receipt
from ecall_gateway.domain.text import printable, quote
from ecall_gateway.formats.export.spreadsheet import write_csv
from ecall_gateway.runtime.audit import auditing
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.identity import accounts
from ecall_gateway.store.log import audit, journal

JournalFilter = journal.Filter
AuditFilter = audit.Filter

_EXPORT_PAGE = 500
_SHORTEST_NUMBER = 7


def period(since: str | None, until: str | None, zone: ZoneInfo) -> dict[str, Any]:
    return {"since": _bound(since, zone), "until": _bound(until, zone, end=True)}


def searched_period(since: str | None, until: str | None, zone: ZoneInfo) -> dict[str, Any]:
    """Like `period`, but the end includes its minute or second, as the lists show times."""
    bounds = period(since, until, zone)
    if until and (time := re.search(r"[T ][0-9]{2}:?[0-9]{2}(:?[0-9]{2})?(?![0-9:.,])", until)):
        bounds["until"] += timedelta(seconds=1 if time[1] else 60)
    if since and until and bounds["since"] >= bounds["until"]:
        raise Invalid("The period ends before it begins.")
    return bounds


def _bound(text: str | None, zone: ZoneInfo, *, end: bool = False) -> datetime | None:
    """A typed date or time, local unless it has an offset. A date as an end includes that day."""
    if not text:
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    # Python would read a week, such as 2026-W11, as its Monday.
    if moment is None or "W" in text:
        raise Invalid("{} is not a date or time such as 2026-03-14 or 2026-03-14T09:30.", quote(text))
    if not 2000 <= moment.year < 2200:
        raise Invalid("{} is not between the years 2000 and 2199.", quote(text))
    return moment.replace(tzinfo=moment.tzinfo or zone) + timedelta(days=end and len(text) <= 10)


def calls(
    site: Installation, wanted: JournalFilter, *, before: str | None = None, limit: int = 100
) -> list[Receipt]:
    wanted = _with_known_account(site, wanted)
    with site.database.read() as connection:
        return journal.search(connection, wanted, before=before, limit=limit)


def _with_known_account(site: Installation, wanted: JournalFilter) -> JournalFilter:
    """An empty list for a mistyped name would say that the partner never called."""
    return replace(wanted, account=accounts.get(site, wanted.account).name) if wanted.account else wanted


def _with_known_names(site: Installation, wanted: AuditFilter) -> AuditFilter:
    names = {account.name.lower(): account.name for account in accounts.everyone(site)}
    actor, subject = (name and names.get(name.lower(), name) for name in (wanted.actor, wanted.subject))
    # Commands and the gateway itself are actors with no account.
    if actor and actor.lower() not in names:
        with site.database.read() as connection:
            if not audit.search(connection, AuditFilter(actor), before=None, limit=1):
                raise NotFound("There is no account named {}, and no entry by that actor.", quote(actor))
    others = tuple(_spellings(subject or "", site.settings.phone_region))
    return replace(wanted, actor=actor, subject=subject, other_subjects=others)


def _spellings(subject: str, region: str) -> list[str]:
    """The other ways in which the trail may have a telephone number, a VIN or a receipt id."""
    numbers, code = phone.spellings_of_caller(subject, region), re.sub(r"[\s-]", "", subject)
    # A case's id must not find a number.
    return [each for each in (*numbers, code.upper(), code.lower()) if len(code) >= _SHORTEST_NUMBER]


def recent_actions(site: Installation) -> list[str]:
    with site.database.read() as connection:
        return audit.recent_actions(connection)


def call(site: Installation, actor: Actor, receipt_id: str) -> Receipt:
    with site.database.read() as connection:
        receipt = journal.get(connection, printable(receipt_id.strip().lower()[:32]))
    if receipt is None:
        raise NotFound("The journal has no receipt {}.", quote(receipt_id))
    if receipt.body is not None:
        auditing.note(site, actor, "message.read", receipt.id)
    return receipt


def audit_trail(
    site: Installation, wanted: AuditFilter, *, before: int | None = None, limit: int = 100
) -> list[AuditEntry]:
    wanted = _with_known_names(site, wanted)
    with site.database.read() as connection:
        return audit.search(connection, wanted, before=before, limit=limit)


def journal_csv(
    site: Installation, actor: Actor, wanted: JournalFilter, *, semicolons: bool
) -> Iterator[bytes]:
    def rows() -> Iterator[tuple[object, ...]]:
        yield (
            "receipt",
            "time (UTC)",
            "account",
            "source",
            "operation",
            "outcome",
            "identifier",
            "case",
            "reason",
            "findings",
        )
        before = None
        while page := calls(site, wanted, before=before, limit=_EXPORT_PAGE):
            for each in page:
                findings = " | ".join(
                    f"{finding.code} {finding.field}: {finding.message}" for finding in each.findings
                )
                who = each.id, clock.rfc3339(each.received_at), each.account, each.source
                yield *who, each.operation, each.outcome, each.identifier, each.case_id, each.reason, findings
            before = page[-1].id

    wanted = _with_known_account(site, wanted)
    auditing.note(site, actor, "journal.exported", wanted.account or "all")
    return write_csv(rows(), semicolons=semicolons)


def audit_csv(site: Installation, actor: Actor, wanted: AuditFilter, *, semicolons: bool) -> Iterator[bytes]:
    def rows() -> Iterator[tuple[object, ...]]:
        yield "time (UTC)", "actor", "source", "action", "subject", "detail"
        before = None
        while page := audit_trail(site, wanted, before=before, limit=_EXPORT_PAGE):
            for each in page:
                yield clock.rfc3339(each.at), each.actor, each.source, each.action, each.subject, each.detail
            before = page[-1].id

    wanted = _with_known_names(site, wanted)
    auditing.note(site, actor, "audit.exported", wanted.actor or "all")
    return write_csv(rows(), semicolons=semicolons)


def last_entry_id(site: Installation, action: str, subject: str) -> int | None:
    with site.database.read() as connection:
        found = audit.search(connection, audit.Filter(action=action, subject=subject), before=None, limit=1)
    return found[0].id if found else None
