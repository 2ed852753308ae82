"""Carrying out the commands that the platform inserts. Each is the same action as a desk's button."""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from functools import partial

from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.crash.case import Case, CaseEvent
from ecall_gateway.domain.crash.handover import ACCEPTED, DELIVERED, REJECTED
from ecall_gateway.domain.dispatch.call import certain_match
from ecall_gateway.domain.dispatch.case_actions import KINDS, CaseAction
from ecall_gateway.domain.dispatch.command import Command
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.errors import GatewayError, Invalid, Unavailable
from ecall_gateway.domain.node import Needs
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import (
    actions,
    calls,
    cases,
    catching_up,
    owners,
    places,
    staff_actions,
    waiting_calls,
)
from ecall_gateway.services.handover import handing, recipients
from ecall_gateway.services.location import locate
from ecall_gateway.services.operations import purge
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.log import feed
from ecall_gateway.store.log.feed import FeedTransaction
from ecall_gateway.store.sql_console import commands
from ecall_gateway.store.tables import console_commands

log = logging.getLogger(__name__)

# Until then a repeated id breaks the key.
KEPT = timedelta(days=30)
_AT_A_TIME = 100
_ANSWERS = {"told": DELIVERED, "accepted": ACCEPTED, "rejected": REJECTED}


def start(gateway: Gateway) -> None:
    def step() -> None:
        while gateway.takes_writes() and not job.stopping.is_set():
            with gateway.database.read() as connection:
                waiting = commands.pending(connection, _AT_A_TIME)
            for command in waiting:
                carry_out(gateway, command)
                job.note_progress()
            if len(waiting) < _AT_A_TIME:
                return

    def purge_old() -> None:
        if gateway.takes_writes():
            purge.sweep(gateway, console_commands, clock.now() - KEPT)

    folder = gateway.settings.data_dir
    job = Job(
        "sql-commands",
        step,
        0.2,
        stale_after=15,
        needs=Needs.WRITES,
        idle_interval=0.4,
        lock=folder / "sql-commands.lock",
    )
    gateway.run_beside(job)
    gateway.run_beside(
        Job("old-commands", purge_old, 3600, needs=Needs.WRITES, lock=folder / "old-commands.lock")
    )


def carry_out(gateway: Gateway, command: Command) -> None:
    """Raises Unavailable, and leaves the command pending, only if the database takes no write at all."""
    afterwards: list[Callable[[], object]] = []
    queued = {case.id for case in cases.queued(gateway)}

    def work(connection: Connection) -> None:
        afterwards.clear()
        with feed.transaction(connection) as transaction:
            # Under the lock, another console node has either finished the command or not begun it.
            if commands.is_pending(connection, command):
                _Execution(gateway, command, transaction, queued, afterwards).run()

    if error := catching_up.failure_of(gateway, work):
        gateway.database.write(partial(_refuse, command, error))
        return
    gateway.feed.poke()
    for each in afterwards:
        each()


def _refuse(command: Command, error: Exception, connection: Connection) -> None:
    feed.lock(connection)
    if not commands.is_pending(connection, command):
        return
    if isinstance(error, GatewayError) and not isinstance(error, Unavailable):
        commands.finish(connection, command, str(error))
        return
    log.error("The SQL command number %s failed.", command.number, exc_info=error)
    commands.finish(connection, command, "It could not be stored, and nothing was changed. Tell an operator.")


class _Execution:
    def __init__(
        self,
        gateway: Gateway,
        command: Command,
        transaction: FeedTransaction,
        queued: set[int],
        afterwards: list[Callable[[], object]],
    ) -> None:
        """`queued` has the cases with events in a spool. What needs no lock is added to `afterwards`."""
        self._gateway, self._command, self._transaction = gateway, command, transaction
        self._connection, self._queued, self._afterwards = transaction.connection, queued, afterwards
        self._actor = Actor.asserted(command.words("actor"), "(SQL)")

    def run(self) -> None:
        kinds = {kind.__name__.lower(): kind for kind in KINDS.values() if kind.ROUTE}
        command, call_id, case_id = self._command, None, None
        match name := command.words("action").strip().lower():
            case "call":
                call_id, case_id = self._call()
                case_id = case_id if command.case_id is None else self._link(call_id)
            case "link":
                case_id = self._link(call_id := command.whole_number("call_id"))
            case "end":
                self._end(call_id := command.whole_number("call_id"))
            case "assign" | "hand_over" | "told" | "accepted" | "rejected":
                case_id = self._pass_on(name)
            case _ if name in kinds:
                case_id = self._act(kinds[name])
            case _:
                raise Invalid(
                    "{} is one of: {}.",
                    "action",
                    ", ".join([*kinds, "call", "link", "end", "assign", "hand_over", *_ANSWERS]),
                )
        commands.finish(self._connection, command, case_id=case_id, call_id=call_id)

    def _store(self, action: CaseAction) -> None:
        """A restore can make a command pending again, while its action is replayed. The id makes them one."""
        digest = hashlib.blake2b(f"{self._command.number} {self._command.id}".encode(), digest_size=16)
        staff_actions.store_in(self._gateway, self._transaction, action.with_id(f"sql:{digest.hexdigest()}"))

    def _timeline(self) -> tuple[Case, list[CaseEvent]]:
        case_id = self._command.whole_number("case_id")
        case, events = cases.located_timeline(self._gateway, case_id, self._connection, PendingOverlay())
        return replace(case, queued=case.id in self._queued), events

    def _act(self, kind: type[CaseAction]) -> int:
        command, (case, events) = self._command, self._timeline()
        action = actions.prepared(
            kind,
            self._actor,
            case,
            events,
            seq=command.whole_number("alert_seq") if kind.TAKES_SEQ else 0,
            text=command.words("outcome" if kind.TEXT and kind.TEXT.name == "outcome" else "text"),
            reference=command.words("reference"),
        )
        self._store(action)
        if kind.TAKES_SEQ:
            save = partial(places.save_place_snapshot, self._gateway, self._actor, case, at=action.at)
            self._afterwards.append(save)
        return case.id

    def _call(self) -> tuple[int, int | None]:
        gateway, command = self._gateway, self._command
        if command.caller is None and command.sid is None:
            raise Invalid("Give caller, empty if it is withheld, or sid, or both.")
        call = calls.new_call(gateway, self._actor, command.words("caller"), command.words("sid"))
        file = calls.file_of_new(gateway, call, self._connection, PendingOverlay())
        if number := calls.number_to_locate(gateway, file):
            self._afterwards.append(partial(locate.for_call, gateway, self._actor, number))
        return calls.record(self._transaction, self._actor, file), certain_match(call, file.matches)

    def _pass_on(self, name: str) -> int:
        """Here `reference` is the recipient's own number, and not the platform's."""
        command, actor, (case, events) = self._command, self._actor, self._timeline()
        if name == "assign":
            owner = actor.name if command.owner is None else command.words("owner")
            action = owners.assigning(actor, case, events, owner, has_desk=False)
        elif name == "hand_over":
            known = recipients.listed(self._gateway, self._connection, PendingOverlay())
            is_real = {"real": True, "test": False}.get(command.words("text").strip().lower())
            action = handing.handing_over(
                actor, case, events, [recipients.named(known, command.words("recipient"))], is_real
            )
        else:
            said = handing.Answer(
                command.words("recipient"),
                _ANSWERS[name],
                *map(command.words, ("person", "reference", "text")),
            )
            seq = case.alert_seq if command.alert_seq is None else command.whole_number("alert_seq")
            action = handing.recording(actor, case, events, said, seq)
        self._store(action)
        return case.id

    def _end(self, call_id: int) -> None:
        call = calls.required(call_id, self._connection, PendingOverlay())
        action = waiting_calls.ending(self._actor, call, self._command.words("outcome"))
        staff_actions.store_on_call(self._transaction, action, call)

    def _link(self, call_id: int) -> int:
        call, (case, events) = calls.required(call_id, self._connection, PendingOverlay()), self._timeline()
        action = calls.linking(self._actor, call, case, events, self._command.words("reference"))
        if call.case_id != case.id or action.referenced(case) != case:
            self._store(action)
        return case.id
