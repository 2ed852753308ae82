"""Makes a partner's call durable: in the database, or else in the spool.

One thread in each worker writes. Calls that arrive while it commits, or waits for its turn, share one
transaction, so one fsync serves many, and a request never waits on the database longer than its patience.
"""

import logging
import queue
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ecall_gateway.domain.crash.event import Event
from ecall_gateway.domain.errors import Unavailable, Unreadable
from ecall_gateway.domain.locating.location import LocationReport
from ecall_gateway.domain.node import Needs
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.runtime.background import Job
from ecall_gateway.runtime.database_health import DatabaseHealth
from ecall_gateway.store.db.database import Connection, Database, after_commit
from ecall_gateway.store.local.spool import Spool
from ecall_gateway.store.log import feed, journal
from ecall_gateway.store.operations import probes

log = logging.getLogger(__name__)

T = TypeVar("T")

# SQL Server takes the parameters of this many events in one round trip.
_BATCH = 30
_TEND_INTERVAL = 0.25
# A stuck call is tried again soon, since the fault may have been a passing one, and the call an emergency.
_STUCK_INTERVAL = 2
_PROBE_INTERVAL = 10

# An entry is a call, and what was read from its message.
Entry = tuple[Receipt, Any]


@dataclass(frozen=True, slots=True)
class MessageHandler:
    """How one operation's messages become rows."""

    # This reads the message as received: when it comes, and again if it comes back from the spool.
    reader: Callable[[Receipt], Entry]
    # This runs within the transaction, and returns each receipt as the journal should hold it.
    file: Callable[[feed.FeedTransaction, Sequence[Entry]], list[Receipt]]
    # This returns what dispatchers see of a message while it is still in a spool.
    preview: Callable[[Receipt, Any], tuple[Event | LocationReport, ...]] = lambda _receipt, _content: ()

    def read(self, receipt: Receipt) -> Entry:
        """A message that cannot be read is refused and kept, also when the fault is the reader's."""
        try:
            return self.reader(receipt)
        except Unreadable as problem:
            reason = str(problem)
        except Exception:
            log.exception("A reader failed", extra={"receipt_id": receipt.id})
            reason = "The gateway failed while reading it. It is kept; quote the receipt."
        return replace(receipt, outcome=Outcome.REFUSED, reason=reason), None


@dataclass(slots=True)
class _Write:
    entry: Entry
    done: threading.Lock = field(default_factory=threading.Lock)
    result: Receipt | None = None
    abandoned: bool = False


class Recorder:
    def __init__(
        self,
        database: Database,
        spool: Spool,
        handlers: Mapping[str, MessageHandler],
        *,
        patience: float,
        reachable: Callable[[], bool],
        on_commit: Callable[[], None],
        health: DatabaseHealth | None = None,
        on_stored: Callable[[Sequence[Receipt], feed.FeedTransaction], None] = lambda _calls, _feed: None,
    ) -> None:
        self._database, self._spool, self._handlers = database, spool, handlers
        self._reachable, self._on_commit = reachable, on_commit
        self._patience, self._on_stored = patience, on_stored
        self._writes: queue.SimpleQueue[_Write] = queue.SimpleQueue()
        self._writing = (health or DatabaseHealth(patience)).writing
        self._next_tend = self._next_stuck_retry = 0.0
        self._probed_at, self._probe_requested = time.monotonic(), False
        # A write that fails or times out is progress too: the outage has an alarm of its own.
        stale_after = max(15, database.timeout + 5)
        self.job = Job("recorder", self._step, 0, stale_after=stale_after, grave=True, needs=Needs.READS)

    def start(self) -> None:
        self.job.start()

    def stop(self) -> None:
        self.job.stop()

    @property
    def writing(self) -> bool:
        """Whether the database is taking writes promptly."""
        return self._writing.holds and self._reachable()

    def request_probe(self) -> None:
        """Another write has failed, here or on an edge: find out soon whether the database takes rows."""
        self._probe_requested = True

    def record(self, receipt: Receipt, content: object = None, *, hurried: bool = False) -> Receipt:
        """Returns what to tell the caller. Without `content`, only the journal is written."""
        if self.writing:
            write = _Write((receipt, content))
            write.done.acquire()
            self._writes.put(write)
            if write.done.acquire(timeout=self._patience * (0.4 if hurried else 1)) and write.result:
                return write.result
            # The write may still succeed. The receipt id then keeps the spooled copy from counting twice.
            write.abandoned = True
        try:
            self._spool.add(receipt)
        except OSError as error:
            log.critical(
                "Neither the database nor the spool took a call: %s", error, extra={"receipt_id": receipt.id}
            )
            if content is not None:
                return replace(
                    receipt, outcome=Outcome.FAILED, reason="It could not be stored; send it again."
                )
        return receipt if content is None else replace(receipt, outcome=Outcome.QUEUED)

    def _step(self) -> None:
        writes = self._take(_BATCH, wait=max(0, self._next_tend - time.monotonic()))
        entries = [write.entry for write in writes]

        def top_up() -> None:
            writes.extend(self._take(_BATCH - len(writes), wait=0))
            entries[:] = [write.entry for write in writes]

        try:
            if writes:
                results = self._commit(entries, replay=False, top_up=top_up)
                for write in writes:
                    write.result = results.get(write.entry[0].id)
        finally:
            for write in writes:
                write.done.release()
        if time.monotonic() >= self._next_tend:
            more = self._tend()
            self._next_tend = time.monotonic() + (0 if more else _TEND_INTERVAL)

    def _take(self, most: int, wait: float) -> list[_Write]:
        writes: list[_Write] = []
        with suppress(queue.Empty):
            while len(writes) < most:
                writes.append(self._writes.get(timeout=0 if writes else wait))
        return [write for write in writes if not write.abandoned]

    def _commit(
        self, entries: Sequence[Entry], *, replay: bool, top_up: Callable[[], None] | None = None
    ) -> dict[str, Receipt]:
        """The receipts that were stored, by id. One bad entry does not hold back the others.

        `top_up` adds to the entries those that came while other writers had their turn.
        """
        if (results := self._attempt(entries, replay=replay, top_up=top_up)) is not None:
            return results
        results = {}
        for entry in entries:
            if not self._probe():
                break
            # A commit that lost its connection may have succeeded, so this is a replay.
            results |= self._attempt([entry], replay=True) or {}
        return results

    def _probe(self, size: int = probes.LARGE) -> bool:
        self._probed_at = time.monotonic()
        self._probe_requested = False
        try:
            self._write(lambda connection: probes.write(connection, size))
        except Exception as error:
            if not self._writing.failed:
                log.warning("The database takes no writes; spooling. %s", error)
            self._writing.failed = True
        else:
            if self._writing.failed:
                log.warning("The database takes writes again.")
            self._writing.failed = False
        return not self._writing.failed

    def _attempt(
        self, entries: Sequence[Entry], *, replay: bool, top_up: Callable[[], None] | None = None
    ) -> dict[str, Receipt] | None:
        try:
            results = self._write(partial(self._file, entries, replay, top_up))
        except Exception as error:
            log.error("A write was not committed. %s", error, exc_info=not isinstance(error, Unavailable))
            return None
        self._on_commit()
        return results

    def _write(self, work: Callable[[Connection], T]) -> T:
        try:
            with self._writing.attempt():
                return self._database.write(work)
        finally:
            self.job.note_progress()

    def _file(
        self,
        entries: Sequence[Entry],
        replay: bool,
        top_up: Callable[[], None] | None,
        connection: Connection,
    ) -> dict[str, Receipt]:
        with feed.transaction(connection) as transaction:
            if top_up:
                top_up()
            # A first attempt needs no look-up: the journal's key refuses a receipt that is already there.
            done = (
                journal.already_recorded(connection, [receipt.id for receipt, _ in entries]) if replay else {}
            )
            receipts: list[Receipt] = []
            by_handler: dict[MessageHandler, list[Entry]] = {}
            for receipt, content in entries:
                if receipt.id in done:
                    continue
                if content is None:
                    receipts.append(receipt)
                else:
                    by_handler.setdefault(self._handlers[receipt.operation], []).append((receipt, content))
            for handler, group in by_handler.items():
                receipts += handler.file(transaction, group)
            journal.add(connection, receipts)
        # A receipt that was there already may have been committed by an attempt whose answer was lost.
        calls = [r for r, _ in entries if r.id not in done or done[r.id].operation != journal.ERASED]
        after_commit(connection, partial(self._on_stored, calls, transaction))
        return done | {receipt.id: receipt for receipt in receipts}

    def _tend(self) -> bool:
        """Notice a recovery, and drain one batch of the spool. Returns whether there may be more."""
        if not self._reachable():
            return False
        since_probe = time.monotonic() - self._probed_at
        if self._writing.failed or (self._probe_requested and since_probe > 1):
            self._probe()
        elif since_probe > _PROBE_INTERVAL:
            self._probe(0)  # A large probe every time would fill the database's log.
        if self._writing.failed or not self._spool.depth()[0]:
            return False
        with self._spool.draining() as ours:
            if not ours:
                return False
            if time.monotonic() >= self._next_stuck_retry:
                self._next_stuck_retry = time.monotonic() + _STUCK_INTERVAL
                self._spool.retry_stuck()
            return self._drain()

    def _drain(self) -> bool:
        paths = self._spool.waiting(_BATCH)
        entries = {}
        for path in paths:
            try:
                receipt = self._spool.read(path)
                needs_filing = receipt.outcome == Outcome.STORED
                entries[path] = (
                    self._handlers[receipt.operation].read(receipt) if needs_filing else (receipt, None)
                )
            except Exception:
                log.exception("A spooled call cannot be read", extra={"receipt_id": path.stem})
        stored = self._commit(list(entries.values()), replay=True) if entries else {}
        safe = {path for path, (receipt, _) in entries.items() if receipt.id in stored}
        safe |= self._stored_by_another([path for path in paths if path not in entries])
        for path in paths:
            if path in safe:
                path.unlink()
            elif not self._writing.failed:
                self._spool.set_aside(path)
        return len(paths) == _BATCH

    def _stored_by_another(self, damaged: Sequence[Path]) -> set[Path]:
        """The damaged files whose calls are stored anyway: a console node may have had a good copy."""
        if not damaged:
            return set()
        with self._database.read() as connection:
            absent = journal.missing(connection, [path.stem for path in damaged])
        return {path for path in damaged if path.stem not in absent}
