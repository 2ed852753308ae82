"""Closing the cases that have had no news for a long time: tests always, and real ones where a site asks."""

import logging
import time
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import EXPIRED
from ecall_gateway.domain.dispatch.actions import for_case
from ecall_gateway.domain.dispatch.case_actions import Close
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import cases, catching_up, staff_actions
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import alarm_queries, idle_cases
from ecall_gateway.store.log import audit, feed
from ecall_gateway.store.sql_console import alarms

log = logging.getLogger(__name__)

ACTOR = Actor("auto:expiry", "ECALL_AUTO_CLOSE_HOURS")
TESTS_STAY_OPEN = timedelta(days=1)
_INTERVAL = 10.0
_AT_A_TIME = 200


def start(gateway: Gateway) -> None:
    hours = gateway.settings.auto_close_hours
    interval, steady_since = min(_INTERVAL, hours * 360) if hours else _INTERVAL, time.monotonic()

    def step() -> None:
        nonlocal steady_since
        if not gateway.takes_writes():
            steady_since = time.monotonic()
        # After a start or an outage, desks need a moment to connect and edges to drain their spools.
        steps = (time.monotonic() - steady_since) / interval
        if steps >= 1:
            close_idle_tests(gateway, clock.now() - TESTS_STAY_OPEN)
        if hours and steps >= 6:
            close_idle_cases(gateway, clock.now() - timedelta(hours=hours))

    lock = gateway.settings.data_dir / "expiry.lock"
    gateway.run_beside(Job("expiry", step, interval, stale_after=120, needs=Needs.WRITES, lock=lock))


def close_idle_tests(gateway: Gateway, since: datetime) -> None:
    with gateway.database.read() as connection:
        ids = idle_cases.find_tests(connection, since, _AT_A_TIME)
    _close_each(gateway, ids, since, has_desks=False)


def close_idle_cases(gateway: Gateway, since: datetime) -> None:
    """Where desks are in use, a case that sounds is left for them, and an alarm tells them of the others."""
    with gateway.database.read() as connection:
        desk_seen_at = alarms.desk_seen_at(connection)
        has_desks = (desk_seen_at is not None and desk_seen_at >= since) or idle_cases.staff_acted(
            connection, since
        )
        ids = idle_cases.find(connection, since, _AT_A_TIME, sounding_too=not has_desks)
    _close_each(gateway, ids, since, has_desks)


def _close_each(gateway: Gateway, ids: Sequence[int], since: datetime, has_desks: bool) -> None:
    queued = {case.id for case in cases.queued(gateway)} if ids else set()
    for case_id in ids:
        if case_id not in queued and (
            error := catching_up.failure_of(gateway, partial(_close, gateway, case_id, since, has_desks))
        ):
            log.error("Case %s cannot be closed. %s", case_id, error)
    gateway.feed.poke()


def _close(gateway: Gateway, case_id: int, since: datetime, has_desks: bool, connection: Connection) -> None:
    with feed.transaction(connection) as transaction:
        if not idle_cases.is_idle(connection, case_id, since):
            return
        case, events = cases.timeline(case_id, connection, PendingOverlay())
        action = Close(str(Close.KIND), clock.now(), ACTOR, text=EXPIRED).having_seen(case.alert_seq, events)
        staff_actions.store_in(gateway, transaction, for_case(case, events, action))
        if has_desks and not case.test:
            audit.add(connection, ACTOR, "case.expired", alarm_queries.EXPIRED_AT_DESKS, str(case_id))
