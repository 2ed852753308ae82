"""Storing the actions that this node has kept. One that fails is set aside, and stops no other.

An action names its case and the events that it covers by their digests, since ids may be provisional, or
reused after a restore. The oldest is stored first, but one that waits for its events holds up no other, so a
timeline is sorted by time and not by `seq`. A link that a later one has replaced goes only to the audit
trail, as `call.relinked`.
"""

import logging
import time
from collections.abc import Callable
from functools import partial

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import GatewayError
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import staff_actions
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.fs.locks import file_lock
from ecall_gateway.store.log import audit
from ecall_gateway.store.operations import probes

log = logging.getLogger(__name__)

# The fault may have been a passing one, so what was set aside is tried again this often.
_RETRY_SECONDS, _RETRIED_AT_A_TIME = 2, 20


def start_catching_up(gateway: Gateway) -> None:
    tried_at: dict[str, float] = {}
    job: Job = Job(
        "catch-up",
        lambda: catch_up(gateway, tried_at, lambda: job.note_progress()),
        0.25,
        needs=Needs.WRITES,
        idle_interval=2,
    )
    gateway.run_beside(job)


def catch_up(
    gateway: Gateway, tried_at: dict[str, float], note_progress: Callable[[], None] = lambda: None
) -> None:
    """`tried_at` remembers when each action that was set aside last failed."""
    queue = gateway.lifeline.queue
    queue.actions.reserve_room()
    if not queue.actions.ids() or not gateway.takes_writes():
        return
    with file_lock(gateway.settings.data_dir / "deeds.lock", wait=False) as ours:
        if not ours:
            return
        waiting = queue.waiting()
        for name in set(waiting.damaged) - set(queue.actions.refused()):
            queue.actions.set_aside(name)
            log.error("The kept action %s is set aside. Its file is damaged.", name)
        due = sorted(waiting.refused, key=lambda name: tried_at.get(name, 0))[:_RETRIED_AT_A_TIME]
        due = [name for name in due if time.monotonic() > tried_at.get(name, 0) + _RETRY_SECONDS]
        kept = {
            name: each for name, each in waiting.actions.items() if name in due or name not in waiting.refused
        }
        if not kept:
            return
        # All the actions use one overlay, so that an event stored meanwhile lets none overtake another.
        overlay = gateway.read(lambda _connection, seen: seen)
        queued = set(overlay.queued_events(overlay.cases.values()))
        for name, action in kept.items():
            if not queued.isdisjoint(action.depends_on):
                continue
            store = partial(staff_actions.store_kept, gateway, action)
            if (error := failure_of(gateway, store, is_known_to_fail=name in due)) is None:
                queue.actions.remove(name)
                tried_at.pop(name, None)
                gateway.feed.poke()
            else:
                tried_at[name] = time.monotonic()
                if name not in due:
                    queue.actions.set_aside(name)
                    bug = None if isinstance(error, GatewayError) else error
                    log.error(
                        "The kept action %s (%s) is set aside. %s", name, action.kind, error, exc_info=bug
                    )
            note_progress()


def failure_of(
    gateway: Gateway, work: Callable[[Connection], object], *, is_known_to_fail: bool = False
) -> Exception | None:
    """Returns the error if the fault is this write's own. Raises Unavailable if it is the database's."""
    try:
        gateway.database.write(work)
    except Exception as error:
        if is_known_to_fail:
            return error
        gateway.database.write(lambda connection: probes.write(connection, probes.LARGE))
        return failure_of(gateway, work, is_known_to_fail=True)
    return None


def give_up(gateway: Gateway, actor: Actor, name: str) -> None:
    """The audit trail takes what a refused action said. A damaged file stays on the disk, out of the way."""
    queue = gateway.lifeline.queue
    waiting = queue.waiting()
    if name in waiting.damaged:
        queue.actions.put_away(name)
    elif name in waiting.refused:
        action = waiting.actions[name]
        detail = f"{action.kind} by {action.actor.name} at {clock.rfc3339(action.at)}: {action.text}"
        subject = str(action.case.case_id) if action.case else action.subject or ""
        # The entry is written at once, because the database could refuse it too if it were queued.
        gateway.write(lambda connection: audit.add(connection, actor, "action.given_up", subject, detail))
        queue.actions.remove(name)
