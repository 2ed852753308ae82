"""Who owns a case: taking and giving it, and leaving it to nobody when its owner's desk has gone."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from weakref import WeakKeyDictionary

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import AUTOMATIC, Actor
from ecall_gateway.domain.crash.case import Case, CaseEvent
from ecall_gateway.domain.dispatch.actions import for_case
from ecall_gateway.domain.dispatch.case_actions import AT_A_DESK, Assign, CaseAction
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import actions, cases, catching_up, staff_actions
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import desks
from ecall_gateway.store.log import feed

log = logging.getLogger(__name__)

GONE, LOGGED_OUT = (
    Actor(f"{AUTOMATIC}desk-gone", "ECALL_DESK_GONE_SECONDS"),
    Actor(f"{AUTOMATIC}logout", "logout"),
)


class Presence:
    """The dispatchers whose desks this worker has heard from."""

    def __init__(self) -> None:
        self.unstored: set[str] = set()
        # An outage's pages can offer no other colleagues than these.
        self.last_known: list[str] = []

    def note(self, name: str) -> None:
        self.unstored.add(name)


_presences: WeakKeyDictionary[Gateway, Presence] = WeakKeyDictionary()


def presence(gateway: Gateway) -> Presence:
    return _presences.get(gateway) or _presences.setdefault(gateway, Presence())


def at_desks(gateway: Gateway) -> list[str]:
    known = presence(gateway)

    def read(connection: Connection, overlay: PendingOverlay) -> list[str]:
        if not overlay.from_copy:
            known.last_known = _at_desks(gateway, connection)
        return sorted({*known.last_known, *known.unstored.copy()})

    return gateway.read(read)


def _at_desks(gateway: Gateway, connection: Connection) -> list[str]:
    since = clock.now() - timedelta(seconds=gateway.settings.desk_gone_seconds)
    return [name for name, at in desks.last_seen(connection).items() if at >= since]


def assigning(
    actor: Actor, case: Case, events: Sequence[CaseEvent], owner: str, *, has_desk: bool
) -> CaseAction:
    name = Actor.asserted(owner, "").name if owner.strip() else ""
    return for_case(
        case, events, Assign(str(Assign.KIND), clock.now(), actor, text=name, flags=(AT_A_DESK,) * has_desk)
    )


def assign(
    gateway: Gateway, actor: Actor, case_id: int, owner: str, *, at_a_desk: bool = False, action_id: str = ""
) -> Case:
    """An empty name leaves the case to nobody. A desk offers only the colleagues who have one too."""
    case, events = cases.read_case(gateway, case_id)
    has_desk = at_a_desk or (owner != actor.name and owner in at_desks(gateway))
    action = assigning(actor, case, events, owner, has_desk=has_desk).with_id(action_id)
    return actions.carry_out(gateway, action, case, events)


def _release(gateway: Gateway, actor: Actor, owner: str, connection: Connection) -> None:
    with feed.transaction(connection) as transaction:
        desks.forget(connection, [owner])
        for case_id in desks.cases_of(connection, owner):
            case, events = cases.timeline(case_id, connection, PendingOverlay())
            staff_actions.store_in(gateway, transaction, assigning(actor, case, events, "", has_desk=False))


def leave(gateway: Gateway, name: str) -> None:
    """In an outage this does nothing. The desk is then found to be gone once the database is back."""
    presence(gateway).unstored.discard(name)
    with suppress(Unavailable):
        gateway.write(partial(_release, gateway, LOGGED_OUT, name))
        gateway.feed.poke()


def start(gateway: Gateway) -> None:
    patience, known = gateway.settings.desk_gone_seconds, presence(gateway)
    # For each owner, this is their desk's last time, and when that was first read by this host's own clock.
    heard: dict[str, tuple[datetime | None, float]] = {}

    def store(names: set[str], connection: Connection) -> None:
        feed.lock(connection)
        desks.note(connection, names, clock.now())

    def note_desks() -> None:
        if known.unstored and gateway.takes_writes():
            names, known.unstored = known.unstored, set()
            gateway.database.write(partial(store, names))

    def release_cases() -> None:
        nonlocal heard
        # No desk can be heard in an outage, so the patience starts again after one.
        before, heard, now = heard, {}, time.monotonic()
        if not gateway.takes_writes():
            return
        with gateway.database.read() as connection:
            owners = desks.owners(connection)
            seen = desks.last_seen(connection) if owners else {}
        for owner in owners:
            last = before.get(owner)
            heard[owner] = last if last and last[0] == seen.get(owner) else (seen.get(owner), now)
            if now - heard[owner][1] > patience + 2 * interval:
                if error := catching_up.failure_of(gateway, partial(_release, gateway, GONE, owner)):
                    log.error("The cases of %s cannot be left to nobody. %s", owner, error)
                gateway.feed.poke()

    interval, lock = min(5, max(2, patience / 3)), gateway.settings.data_dir / "owners.lock"
    gateway.run_beside(Job("desks", note_desks, interval, needs=Needs.WRITES))
    gateway.run_beside(Job("owners", release_cases, interval, needs=Needs.WRITES, lock=lock))
