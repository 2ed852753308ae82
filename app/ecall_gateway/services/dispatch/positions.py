"""Giving cases their best position as they are read, so that every screen and export has the same one."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta

from ecall_gateway.domain import phone
from ecall_gateway.domain.crash.case import OPEN, Case
from ecall_gateway.domain.crash.position import fix_for, lacks_trusted_position
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.settings import Settings
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.location import case_fixes, locations


def numbers_of(settings: Settings, case: Case) -> list[str]:
    """Each spelling of its vehicle's number. A closed case keeps the fix that it had, and a test has none."""
    number = case.facts.vehicle_number if case.status == OPEN and not case.test else None
    return list(dict.fromkeys([number, *phone.spellings(number, settings.phone_region)])) if number else []


def located(
    settings: Settings, connection: Connection, overlay: PendingOverlay, cases: Iterable[Case]
) -> list[Case]:
    """The cases, each with the fix of its telephone where that is better than its own position."""
    listed = list(cases)
    numbers = {case.id: numbers_of(settings, case) for case in listed if lacks_trusted_position(case.facts)}
    if not numbers:
        return listed
    # The last known fix counts too, since an outage's copy holds only the reports of the last hour.
    known = case_fixes.of_cases(connection, list(numbers))
    wanted = {each for forms in numbers.values() for each in forms}
    reported = case_fixes.last_report_seqs(connection, sorted(wanted))
    queued = [each for each in overlay.reports if each.location.number in wanted]

    def with_fix(case: Case) -> Case:
        forms, since = numbers[case.id], case.opened_at - timedelta(minutes=settings.recent_minutes)
        reports = [
            *(locations.since(connection, forms, since) if any(each in reported for each in forms) else ()),
            *(each for each in queued if each.location.number in forms and each.received_at >= since),
        ]
        last = known.get(case.id)
        # A fix of a number that the provider has since corrected is a stranger's.
        if last and (case.status != OPEN or last.location.number in forms):
            reports.append(last)
        return replace(case, fix=fix_for(case.facts, reports))

    return [with_fix(case) if case.id in numbers else case for case in listed]
