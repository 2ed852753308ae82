"""Writing this node's alarms where a console that reads SQL finds them."""

import time
from dataclasses import replace

from ecall_gateway.domain import clock
from ecall_gateway.domain.dispatch.alarms import QUIET, Alarm
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.health.monitor import DESKS, FEED_READERS
from ecall_gateway.services.dispatch.alarms import AlarmMonitor
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.sql_console import alarms

_INTERVAL, _CHECKED_EVERY = 0.25, 1


def start(gateway: Gateway, monitor: AlarmMonitor) -> None:
    written: list[Alarm] = []
    due = 0.0

    def step() -> None:
        nonlocal written, due
        raised = [each for alarm in monitor.current() for each in _with_earlier_texts(monitor, alarm)]
        is_due = raised != written or time.monotonic() >= due
        if is_due and (raised or monitor.has_begun) and gateway.takes_writes():
            gateway.database.write(lambda connection: _write(gateway, raised, connection))
            written, due = raised, time.monotonic() + _CHECKED_EVERY

    lock = gateway.settings.data_dir / "sql-alarms.lock"
    gateway.run_beside(
        Job("sql-alarms", step, _INTERVAL, stale_after=15, needs=Needs.WRITES, idle_interval=0.5, lock=lock)
    )


def _with_earlier_texts(monitor: AlarmMonitor, alarm: Alarm) -> list[Alarm]:
    """A desk has *Read all* for unreadable messages and Errors. Here each text has a row of its own."""
    if alarm.wording not in ("events_refused", "provider_error"):
        return [alarm]
    earlier = {
        each.text: each.at
        for each in monitor.refusals(alarm.subject, alarm.code)
        if each.text != alarm.values["text"]
    }
    return [alarm] + [
        replace(alarm, wording=f"{alarm.code}.earlier", values=alarm.values | {"text": text}, since=at)
        for text, at in earlier.items()
    ]


def _write(gateway: Gateway, raised: list[Alarm], connection: Connection) -> None:
    now, own = clock.now(), gateway.monitor.own()
    live = [node.name for node in gateway.monitor.others() if now - node.seen_at <= QUIET]
    alarms.save(connection, own.name, raised, live)
    has_desks = any(own.counts.get(kind) for kind in (DESKS, FEED_READERS))
    alarms.note_check(connection, own.name, now, has_desks=has_desks)
