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
from typing import Any

from ecall_gateway.domain.crash.event import Event
from ecall_gateway.domain.errors import Unavailable, Unreadable
from ecall_gateway.domain.locating.location import LocationReport
from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.runtime.background import Loop
from ecall_gateway.store.db.database import Connection, Database
from ecall_gateway.store.local.spool import Spool
from ecall_gateway.store.log import feed, journal
from ecall_gateway.store.operations import probes

log = logging.getLogger(__name__)

# As many events as SQL Server takes the parameters of in one round trip.
_BATCH = 30
_TEND_INTERVAL = 0.25
# Soon, since the fault may have been a passing one, and the call an emergency.
_STUCK_INTERVAL = 2
_PROBE_INTERVAL = 10

# A call, and what was read from its message.
Entry = tuple[Receipt, Any]


@dataclass(frozen=True, slots=True)
class MessageHandler:
    """How one operation's messages become rows."""

    # From the message as received: when it comes, and again if it comes back from the spool.
    reader: Callable[[Receipt], Entry]
    # Within the transaction; returns each receipt as the journal should hold it.
    file: Callable[[feed.FeedTransaction, Sequence[Entry]], list[Receipt]]
    # What dispatchers are to see of a message while it is still in a spool.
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
class _Job:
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
    ) -> None:
        self._database, self._spool, self._handlers = database, spool, handlers
        self._reachable, self._on_commit = reachable, on_commit
        self._patience = patience
        self._jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()
        self._failing = False
        self._busy_since: float | None = None
        self._next_tend = self._next_stuck_retry = 0.0
        self._probed_at, self._probe_requested = time.monotonic(), False
        self._loop = Loop("recorder", self._step, 0)

    def start(self) -> None:
        self._loop.start()

    def stop(self) -> None:
        self._loop.stop()

    @property
    def writing(self) -> bool:
        """Whether the database is taking writes promptly."""
        since = self._busy_since
        return (
            not self._failing
            and (since is None or time.monotonic() - since < self._patience)
            and self._reachable()
        )

    def request_probe(self) -> None:
        """Another write has failed, here or on an edge: find out soon whether the database takes rows."""
        self._probe_requested = True

    def record(self, receipt: Receipt, content: object = None, *, hurried: bool = False) -> Receipt:
        """Returns what to tell the caller. Without `content`, only the journal is written."""
        if self.writing:
            job = _Job((receipt, content))
            job.done.acquire()
            self._jobs.put(job)
            if job.done.acquire(timeout=self._patience * (0.4 if hurried else 1)) and job.result:
                return job.result
            # The write may still succeed. The receipt id then keeps the spooled copy from counting twice.
            job.abandoned = True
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
        jobs = self._take(_BATCH, wait=max(0, self._next_tend - time.monotonic()))
        entries = [job.entry for job in jobs]

        def top_up() -> None:
            jobs.extend(self._take(_BATCH - len(jobs), wait=0))
            entries[:] = [job.entry for job in jobs]

        try:
            if jobs:
                results = self._commit(entries, replay=False, top_up=top_up)
                for job in jobs:
                    job.result = results.get(job.entry[0].id)
        finally:
            for job in jobs:
                job.done.release()
        if time.monotonic() >= self._next_tend:
            more = self._tend()
            self._next_tend = time.monotonic() + (0 if more else _TEND_INTERVAL)

    def _take(self, most: int, wait: float) -> list[_Job]:
        jobs: list[_Job] = []
        with suppress(queue.Empty):
            while len(jobs) < most:
                jobs.append(self._jobs.get(timeout=0 if jobs else wait))
        return [job for job in jobs if not job.abandoned]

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
        self._busy_since = self._probed_at = time.monotonic()
        self._probe_requested = False
        try:
            self._database.write(lambda connection: probes.write(connection, size))
        except Exception as error:
            if not self._failing:
                log.warning("The database takes no writes; spooling. %s", error)
            self._failing = True
        else:
            if self._failing:
                log.warning("The database takes writes again.")
            self._failing = False
        finally:
            self._busy_since = None
        return not self._failing

    def _attempt(
        self, entries: Sequence[Entry], *, replay: bool, top_up: Callable[[], None] | None = None
    ) -> dict[str, Receipt] | None:
        self._busy_since = time.monotonic()
        try:
            results = self._database.write(partial(self._file, entries, replay, top_up))
        except Exception as error:
            log.error("A write was not committed. %s", error, exc_info=not isinstance(error, Unavailable))
            return None
        finally:
            self._busy_since = None
        self._on_commit()
        return results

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
        return done | {receipt.id: receipt for receipt in receipts}

    def _tend(self) -> bool:
        """Notice a recovery, and drain one batch of the spool. Returns whether there may be more."""
        if not self._reachable():
            return False
        since_probe = time.monotonic() - self._probed_at
        if self._failing or (self._probe_requested and since_probe > 1):
            self._probe()
        elif since_probe > _PROBE_INTERVAL:
            self._probe(0)  # A large one every time would fill the log.
        if self._failing or not self._spool.depth()[0]:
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
        for path in paths:
            if path in entries and entries[path][0].id in stored:
                path.unlink()
            elif not self._failing:
                self._spool.set_aside(path)
        return len(paths) == _BATCH
