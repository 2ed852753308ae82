"""What every console shows beside the case sheet."""

from collections.abc import Iterable
from dataclasses import dataclass

from ecall_gateway.domain.case import OPEN, Case, Difference
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.store import case_search, cases

_MOST_ALERTS, _MOST_OPEN, _MOST_TESTS = 20, 40, 10


@dataclass(frozen=True, slots=True)
class Board:
    alerts: list[tuple[Case, list[Difference]]]
    alert_count: int
    open_cases: list[Case]
    has_more: bool
    tests: list[Case]


def read(site: Installation) -> Board:
    with site.database.read() as connection:
        alerting, count = case_search.alerting(connection, _MOST_ALERTS)
        changed = cases.unacknowledged_changes(connection, [case.id for case in alerting])
        real, tests = (
            case_search.find(connection, None, status=OPEN, test=test, before=None, limit=limit)
            for test, limit in ((False, _MOST_OPEN), (True, _MOST_TESTS))
        )
    shown = {case.id for case in alerting}
    alerts = [(case, net_changes(changed.get(case.id, ()))) for case in alerting]
    return Board(
        alerts, count, [case for case in real if case.id not in shown], len(real) == _MOST_OPEN, tests
    )


def net_changes(changes: Iterable[Difference]) -> list[Difference]:
    """Several updates as one: each field's first old value beside its last new one."""
    net: dict[str, Difference] = {}
    for change in changes:
        net[change.field] = Difference(change.field, net.get(change.field, change).old, change.new)
    return [change for change in net.values() if change.old != change.new]
