"""Look-ups for display: the place around a position, and a vehicle's maker. Never on the intake path."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import OPEN, Case
from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map.places import Place, PlaceSnapshot
from ecall_gateway.formats.makers import maker_of as maker_of
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.map import where
from ecall_gateway.services.map.gazetteer import gazetteer as gazetteer
from ecall_gateway.settings import Settings
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import place_snapshots
from ecall_gateway.store.log import feed


def place_of(settings: Settings, position: Point | None) -> Place | None:
    """The place around a position that is not a vehicle's own, and so is put on no road."""
    return where.place_of(settings, where.Fix(position, is_trusted=False)) if position else None


def place_of_crash(settings: Settings, facts: Facts) -> Place | None:
    fix = where.Fix.of(facts)
    return where.place_of(settings, fix) if fix else None


def place_of_case(settings: Settings, case: Case) -> Place | None:
    """The place of its best position. The middle of a network's area is on no road, and near none."""
    facts = case.best_facts
    if case.fix and not (case.fix.is_of_handset and facts.radius_m):
        found = place_of(settings, facts.position)
        return found and replace(found, other_roads=())
    return place_of_crash(settings, facts)


def place_on_file(settings: Settings, case: Case, earlier: Sequence[PlaceSnapshot]) -> Place | None:
    """A closed case keeps the place that it had, whatever map has been imported since."""
    if case.status != OPEN and earlier and earlier[-1].position == case.best_facts.position:
        return earlier[-1].place
    return place_of_case(settings, case)


def as_shown(settings: Settings, actor: Actor, case: Case) -> PlaceSnapshot | None:
    place, position = place_of_case(settings, case), case.best_facts.position
    return PlaceSnapshot(clock.now(), actor.name, position, place) if place and position else None


def save_place_snapshot(
    site: Installation,
    actor: Actor,
    case: Case,
    earlier: Sequence[PlaceSnapshot] = (),
    *,
    at: datetime | None = None,
) -> None:
    """Records the place that a dispatcher was shown.

    In an outage this saves nothing. The place is then saved at the next reading, or when the case is closed.
    """
    now = as_shown(site.settings, actor, case) if case.status == OPEN and not case.queued else None
    if now and not (earlier and earlier[-1].is_same(now)):

        def add(connection: Connection) -> None:
            feed.lock(connection)
            place_snapshots.add(connection, case.id, replace(now, at=at or now.at))

        with suppress(Unavailable):
            site.write(add)
