"""Sending what the outbox holds. Each recipient has a thread of its own, so a dead one delays no other."""

import logging
import threading
import time
from collections import defaultdict
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import NamedTuple

from ecall_gateway.clients import recipient as client
from ecall_gateway.domain import clock
from ecall_gateway.domain.audit import AUTOMATIC
from ecall_gateway.domain.crash.case import Action, Case
from ecall_gateway.domain.crash.handover import DELIVERED, WAITING, Handover
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.overlay import PendingOverlay
from ecall_gateway.domain.dispatch.recipient import Recipient
from ecall_gateway.domain.errors import GatewayError, Unavailable
from ecall_gateway.domain.node import Needs
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import cases as case_service
from ecall_gateway.services.dispatch import catching_up
from ecall_gateway.services.handover import messages
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch import cases, handovers, recipients
from ecall_gateway.store.dispatch.handovers import Delivery
from ecall_gateway.store.log import feed
from ecall_gateway.store.log.feed import FeedTransaction

log = logging.getLogger(__name__)

# A node that dies in an attempt holds its message back for this long.
_CLAIMED_FOR = timedelta(seconds=client.SECONDS + 2)
_IDLE_SECONDS, _REST = 2, 0.1
_ACTOR = f"{AUTOMATIC}handover"


class _Attempt(NamedTuple):
    delivery: Delivery
    message_id: str


def _pause(attempts: int) -> timedelta:
    return timedelta(seconds=min(attempts, 4) if attempts < 20 else 10)


def start(gateway: Gateway) -> None:
    sender = _Sender(gateway)
    gateway.feed.wake_on_change(sender.job)
    gateway.run_beside(sender.job)


class _Sender:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._threads: dict[str, threading.Thread] = {}
        self._clients: dict[str, client.RecipientClient] = {}
        # These messages have arrived, but the database may have failed before it learnt of that.
        self._arrived: set[str] = set()
        self._head: int | None = None
        self._look_at = 0.0
        lock = gateway.settings.data_dir / "handovers.lock"
        self.job = Job(
            "handovers", self._step, 0.25, stale_after=15, needs=Needs.WRITES, idle_interval=1, lock=lock
        )

    def _step(self) -> None:
        gateway, head = self._gateway, self._gateway.feed.wanted_head()
        if not gateway.takes_writes() or (head == self._head and time.monotonic() < self._look_at):
            return
        with gateway.database.read() as connection:
            known = recipients.everyone(connection)
            updated, waiting = (
                handovers.cases_with_unqueued_news(connection),
                handovers.next_attempts(connection),
            )
        recipients.keep_copy(gateway.settings.data_dir, known)
        for case_id in updated:
            if error := catching_up.failure_of(gateway, partial(_queue_news, case_id)):
                log.error("The news of case %s cannot be queued for its recipients. %s", case_id, error)
        now, due = clock.now(), defaultdict(list)
        for case_id, name, next_at in waiting:
            # A time far ahead is from a node whose clock is wrong.
            if not now < next_at <= now + 2 * _CLAIMED_FOR:
                due[name].append(case_id)
        for name, ids in due.items():
            if name not in self._threads or not self._threads[name].is_alive():
                recipient = next((each for each in known if each.name == name), Recipient(name))
                self._threads[name] = threading.Thread(
                    target=self._serve, args=(recipient, ids), name="handover", daemon=True
                )
                self._threads[name].start()
        self._head, self._look_at = head, time.monotonic() + (0 if updated or waiting else _IDLE_SECONDS)
        self.job.idle_interval = 1 if updated or waiting else 5
        self.job.stopping.wait(_REST)

    def _serve(self, recipient: Recipient, case_ids: list[int]) -> None:
        """A message that fails holds up no other case's. It stays in the outbox, which the alarm reads."""
        for case_id in case_ids:
            try:
                while not self.job.stopping.is_set() and self._attempt(recipient, case_id):
                    pass
            except Unavailable as problem:
                log.warning("The handover of case %s to %s is held up. %s", case_id, recipient.name, problem)
            except Exception:
                log.exception("Case %s cannot be handed to %s", case_id, recipient.name)
                self.job.stopping.wait(1)

    def _attempt(self, recipient: Recipient, case_id: int) -> bool:
        """Returns whether a message went, so that the next may follow at once."""
        gateway, error = self._gateway, None
        attempt = gateway.database.write(partial(_claim, gateway, recipient, case_id))
        if attempt is None:
            return False
        if not recipient.format:
            error = "it is no longer a recipient that the gateway can send to"
        elif attempt.delivery.body and attempt.message_id not in self._arrived:
            if recipient.name not in self._clients or self._clients[recipient.name].recipient != recipient:
                self._clients[recipient.name] = client.RecipientClient(recipient)
            try:
                self._clients[recipient.name].send(attempt.message_id, attempt.delivery.body)
                self._arrived.add(attempt.message_id)
            except GatewayError as problem:
                error = printable(clip(str(problem), 300))
        gateway.database.write(partial(_settle, attempt.delivery, error))
        self._arrived.discard(attempt.message_id)
        gateway.feed.poke()
        return error is None


def _queue_news(case_id: int, connection: Connection) -> None:
    feed.lock(connection)
    if case := cases.get(connection, case_id):
        handovers.fill_outbox(connection, case)


def _of(case: Case, name: str) -> Handover:
    return next(each for each in case.handovers if each.recipient == name)


def _claim(gateway: Gateway, recipient: Recipient, case_id: int, connection: Connection) -> _Attempt | None:
    """Writes the next message if that is still to do, and keeps other nodes from it for a while."""
    feed.lock(connection)
    delivery, now = handovers.delivery(connection, case_id, recipient.name), clock.now()
    if delivery is None or now < delivery.next_at <= now + 2 * _CLAIMED_FOR:
        return None
    case, events = case_service.located_timeline(gateway, case_id, connection, PendingOverlay())
    handover = _of(case, recipient.name)
    if recipient.format and delivery.format != recipient.format:
        # The first message has the case as it is. After it, each event has a message of its own.
        event = (
            next(each for each in events if each.seq > handover.told_seq) if handover.told_seq else events[-1]
        )
        told = events[: events.index(event) + 1]
        is_echo = handover.told_seq and messages.is_echo(gateway.settings, case, event, recipient)
        body = (
            None
            if is_echo
            else messages.written(gateway.settings, connection, case, told, handover, recipient.format)
        )
        delivery = replace(delivery, event_seq=event.seq, format=recipient.format, body=body)
    delivery = replace(delivery, next_at=now + _CLAIMED_FOR, attempts=delivery.attempts + 1)
    handovers.save_delivery(connection, delivery)
    return _Attempt(delivery, messages.message_id(events, handover, delivery.body or b""))


def _settle(sent: Delivery, error: str | None, connection: Connection) -> None:
    with feed.transaction(connection) as transaction:
        delivery, case = (
            handovers.delivery(connection, sent.case_id, sent.recipient),
            cases.get(connection, sent.case_id),
        )
        # A dispatcher may have telephoned meanwhile, or another node have finished this message.
        if not delivery or not case or (delivery.event_seq, delivery.body) != (sent.event_seq, sent.body):
            return
        old, now = _of(case, sent.recipient), clock.now()
        if error:
            handovers.save_delivery(connection, replace(delivery, next_at=now + _pause(delivery.attempts)))
            _change(transaction, case, old, replace(old, error=error))
            return
        new = replace(old, told_seq=sent.event_seq or 0, messages=old.messages + bool(sent.body), error=None)
        handovers.save_delivery(connection, Delivery(case.id, sent.recipient, now, now))
        _change(transaction, case, old, replace(new, state=DELIVERED) if new.state == WAITING else new)


def _change(transaction: FeedTransaction, case: Case, old: Handover, new: Handover) -> None:
    if new != old:
        case = replace(case, handovers=tuple(new if each == old else each for each in case.handovers))
        handovers.save(transaction.connection, case)
        handovers.fill_outbox(transaction.connection, case)
        now = clock.now()
        if old.state == WAITING != new.state:
            seq = transaction.publish(Kind.HANDOVER_UPDATED, now, case_id=case.id, actor=_ACTOR)
            cases.add_action(
                transaction.connection,
                Action(seq, case.id, now, _ACTOR, Kind.HANDOVER_UPDATED.value, new.recipient),
            )
        else:
            transaction.publish(Kind.HANDOVER_UPDATED, now, case_id=case.id)
