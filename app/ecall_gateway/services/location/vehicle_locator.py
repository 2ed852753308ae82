"""Asks the network where a vehicle is when its own position is missing or untrusted.

It runs on the inside, since the edge holds no carrier's secrets, and so never on the intake path.
"""

from contextlib import suppress
from datetime import timedelta

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import NotFound
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.location import locate
from ecall_gateway.store.location import locations

_LOOK_BACK = timedelta(minutes=10)
_AT_A_TIME = 20
_REST = 0.25


def start(gateway: Gateway) -> None:
    handled = -1

    def step() -> None:
        nonlocal handled
        if not gateway.partners.held.carriers():
            return
        if (head := gateway.feed.wanted_head() or gateway.feed.head()) != handled:
            with gateway.database.read() as connection:
                due = locations.cases_to_locate(connection, clock.now() - _LOOK_BACK, _AT_A_TIME)
            for case_id, seq, number in due:
                _consider(gateway, case_id, seq, number)
                job.note_progress()
            handled = head if len(due) < _AT_A_TIME else handled
            # In a burst of cases, one look serves many.
            job.stopping.wait(_REST)

    job = Job("vehicle-locator", step, 0.5, needs=Needs.WRITES, idle_interval=2)
    gateway.feed.wake_on_change(job)
    gateway.run_beside(job)


def _consider(gateway: Gateway, case_id: int, seq: int, number: str) -> None:
    found = locate.whereabouts(gateway, number)
    if found.permitted and not locate.is_fresh(gateway, found, with_address=False):
        with suppress(NotFound):
            locate.ask(gateway, Actor("auto:case", f"case {case_id}"), found, case_seq=seq)
            return
    gateway.database.write(lambda c: locations.note_pull(c, number, clock.now(), asked=False, case_seq=seq))
