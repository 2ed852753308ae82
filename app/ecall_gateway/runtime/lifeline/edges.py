"""Copying each edge's spooled calls to this node's disk, where all its workers read them."""

import hashlib
import logging
import os
import random
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from itertools import takewhile
from pathlib import Path

from ecall_gateway.clients.edge import EdgeClient
from ecall_gateway.domain import clock
from ecall_gateway.domain.account import SigningKey
from ecall_gateway.domain.dispatch.ids import PROVISIONAL
from ecall_gateway.domain.errors import Forbidden, GatewayError, Unavailable, Unreadable
from ecall_gateway.domain.node import LAST_EVENT_SEQ, EdgeReport
from ecall_gateway.formats import lifeline
from ecall_gateway.runtime.auth import tokens
from ecall_gateway.runtime.auth.account_cache import AccountCache
from ecall_gateway.runtime.background import Job, in_time
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.settings import Settings
from ecall_gateway.store import schema
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.fs.change_log import Mark
from ecall_gateway.store.fs.files import write_whole
from ecall_gateway.store.fs.high_water import Numbers
from ecall_gateway.store.local.spool import Spool
from ecall_gateway.store.local.spool_ids import SpoolIds, SpoolNews
from ecall_gateway.store.log import feed, journal

log = logging.getLogger(__name__)

_REPORT = Json(EdgeReport)
_INTERVAL, _FETCHED_WITHIN, _AWAITED_AT_THE_START = 0.2, 1, 2
_BETWEEN_HELD_QUESTIONS = 0.005
# Deleting files can be slow, and meanwhile nobody reads the edge.
_RELEASED_FOR = 0.4
_DAMAGED_TRIED_EVERY = 2
# An edge that is silent this long may be gone for good, so this node stores what it had fetched.
_GIVEN_UP = timedelta(minutes=5)


def folders(settings: Settings) -> list[Path]:
    """The folders of fetched messages, including those of edges that are no longer listed."""
    try:
        with os.scandir(f"{settings.data_dir}/lifeline") as entries:
            return [*map(Path, sorted(each.path for each in entries if each.is_dir()))]
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return []


def _folder_of(settings: Settings, url: str) -> Path:
    return settings.data_dir / "lifeline" / hashlib.sha256(url.encode()).hexdigest()[:12]


def reports(settings: Settings) -> list[EdgeReport]:
    return [_last_report(settings, url) for url in settings.edge_urls]


def _last_report(settings: Settings, url: str) -> EdgeReport:
    try:
        return _REPORT.load((_folder_of(settings, url) / "report.json").read_bytes())
    except (OSError, ValueError):
        return EdgeReport(url)


def await_their_queues(settings: Settings) -> None:
    """A node that has just started would otherwise show a desk without them, and raise no alarm."""
    deadline = time.monotonic() + _AWAITED_AT_THE_START
    while time.monotonic() < deadline:
        if all(each.answers(clock.now()) and not each.fetching for each in reports(settings)):
            return
        time.sleep(0.02)


def adopt_unlisted(site: Installation) -> None:
    listed = {_folder_of(site.settings, url) for url in site.settings.edge_urls}
    for spool in (Spool(folder) for folder in folders(site.settings) if folder not in listed):
        for receipt_id in spool.ids():
            spool.move(receipt_id, site.spool)


def _followed(spool: Spool, known: SpoolIds) -> set[str]:
    known.update(spool.news(known.marks))
    return known.ids


class EdgeReader:
    """Fetches one edge's spool. Each edge has its own reader, so that a dead one delays no other.

    Only one of a node's workers reads at a time.
    """

    def __init__(
        self,
        site: Installation,
        partners: AccountCache,
        url: str,
        copy_seq: Callable[[], int | None] = lambda: None,
    ) -> None:
        self._site, self._partners, self._url, self._copy_seq = site, partners, url, copy_seq
        # For each fetched message that is stored, this holds the feed number by which the copy has it too.
        self._stored_by: dict[str, int] = {}
        self._client = EdgeClient(url, site.settings.edge_ca_file)
        self._spool = Spool(_folder_of(site.settings, url))
        self._spool.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._at_the_edge, self._fetched, self._own = SpoolIds(), SpoolIds(), SpoolIds()
        self._name = ""
        self._key: SigningKey | None = None
        self._damaged: set[str] = set()
        self._damaged_tried_at = 0.0
        # This says when the edge first listed each message that is still to be fetched.
        self._listed_at: dict[str, float] = {}
        # While this is set, the edge holds each question until it has news.
        self._after_seq: int | None = None
        lock = self._spool.folder / "reader.lock"
        # The alarm `lifeline_down` says whether its stalling hides anything.
        self.job = Job("lifeline", self._step, _INTERVAL, idle_interval=_INTERVAL, lock=lock)

    def start(self) -> None:
        self.job.start()

    def stop(self) -> None:
        self.job.stop()
        self._client.close()

    def _step(self) -> None:
        if not (self._key or self._partners.held.keys):
            return
        try:
            waiting = self._fetch()
        except (GatewayError, OSError) as problem:
            cause = str(problem) if isinstance(problem, GatewayError) else "this node cannot write its disk"
            report = _last_report(self._site.settings, self._url)
            if cause != report.problem:
                log.error("The lifeline to %s is down: %s", self._url, cause)
            self._tell(replace(report, problem=cause, clock_ahead=self._client.clock_ahead))
            may_return = report.answered_at and abs(clock.now() - report.answered_at) < _GIVEN_UP
            self._release(_followed(self._spool, self._fetched), adopts=not may_return)
        else:
            self._release(_followed(self._spool, self._fetched) - waiting)

    def _fetch(self) -> set[str]:
        after_seq, self._after_seq, self.job.idle_interval = self._after_seq, None, _INTERVAL
        again = self._damaged_to_try()
        answer = self._ask(again, after_seq if self.job.is_idle else None)
        self._keep(again, answer)
        if answer.seq is not None and answer.writing and not self._at_the_edge.ids:
            self._after_seq, self.job.idle_interval = answer.seq, _BETWEEN_HELD_QUESTIONS
        while True:
            waiting = self._at_the_edge.ids
            self._damaged &= waiting
            fetched, own = _followed(self._spool, self._fetched), _followed(self._site.spool, self._own)
            wanted = sorted(waiting - fetched - own - self._damaged)
            self._report(answer, wanted)
            self.job.note_progress()
            if not wanted or self.job.stopping.is_set():
                # This node's copy of a file that the edge cannot read is the only good one.
                return waiting - set(answer.damaged) if answer.damaged else waiting
            answer = self._ask(wanted[: lifeline.MOST_WANTED])
            arrived = self._keep(wanted, answer)
            if not arrived and set(wanted[: lifeline.MOST_WANTED]) <= self._at_the_edge.ids:
                raise Unavailable("it does not hand over its messages")

    def _report(self, answer: lifeline.Answer, wanted: list[str]) -> None:
        now = time.monotonic()
        self._listed_at = {receipt_id: self._listed_at.get(receipt_id, now) for receipt_id in wanted}
        unseen = len(self._damaged) + sum(now - at > _FETCHED_WITHIN for at in self._listed_at.values())
        report = EdgeReport(
            self._url, clock.now(), answer.node, answer.writing, unseen, tells_at_once=answer.seq is not None
        )
        self._tell(replace(report, clock_ahead=self._client.clock_ahead, fetching=len(wanted)))
        # An edge that is cut off cannot notice that the database has lost what it stored, so this node must.
        # The new mark also tells each worker's feed that there is news.
        if 0 < (seq := answer.seq or answer.node.counts.get(LAST_EVENT_SEQ, 0)) < PROVISIONAL / 2:
            self._site.high_water.note(Numbers(int(seq)))

    def _damaged_to_try(self) -> list[str]:
        """A file may have been read while an operator was still copying it."""
        if time.monotonic() < self._damaged_tried_at + _DAMAGED_TRIED_EVERY:
            return []
        self._damaged_tried_at = time.monotonic()
        return random.sample(sorted(self._damaged), min(len(self._damaged), lifeline.MOST_WANTED))

    def _keep(self, wanted: list[str], answer: lifeline.Answer) -> list[str]:
        """Returns the wanted ids whose files the answer has, whole or not."""
        arrived = [receipt_id for receipt_id in wanted if receipt_id in answer.files]
        for receipt_id in arrived:
            try:
                self._spool.add_file(receipt_id, answer.files[receipt_id])
                self._damaged.discard(receipt_id)
            except Unreadable:
                self._damaged.add(receipt_id)
        return arrived

    def _ask(self, wanted: list[str], after_seq: int | None = None) -> lifeline.Answer:
        # An edge that is cut off knows only the keys from before, so the one that worked comes first.
        refusal: GatewayError = Unavailable("there is no key")
        for key in dict.fromkeys(filter(None, (self._key, *self._partners.held.keys))):
            try:
                answer = self._client.ask(
                    tokens.for_lifeline(key, self._client.clock_ahead),
                    wanted,
                    after_seq,
                    self._at_the_edge.marks,
                )
            except Forbidden as error:
                refusal = error
            else:
                self._key = key
                if self._name != answer.node.name:  # One address may lead to two edges in turn.
                    self._name, self._at_the_edge.marks = answer.node.name, {}
                self._at_the_edge.update(
                    SpoolNews(answer.waiting, answer.gone, answer.mark and Mark(*answer.mark))
                )
                return answer
        raise refusal

    def _tell(self, report: EdgeReport) -> None:
        with suppress(OSError):  # The old report then goes stale, which raises an alarm.
            write_whole(self._spool.folder / "report.json", _REPORT.dump(report).encode())

    def _release(self, ids: set[str], *, adopts: bool = True) -> None:
        """A fetched message is deleted only once the copy has it, since the database may fail again.

        If the database has not got it and this node `adopts` it, its own spool stores it.
        """

        def stored() -> tuple[set[str], int]:
            with self._site.database.read() as connection:
                schema.check_whole(connection)
                return set(some) - journal.missing(connection, some), feed.bounds(connection)[1]

        # The copy may lag. So while the oldest wait for it, the next ones are already looked up.
        self._stored_by = {each: seq for each, seq in self._stored_by.items() if each in ids}
        some = sorted({*sorted(ids)[:500], *sorted(ids - self._stored_by.keys())[:500]})
        if some and self._site.takes_writes():
            with suppress(Unavailable):
                (done, head), copied = in_time(0.5, stored), self._copy_seq()
                self._stored_by |= {each: min(head, self._stored_by.get(each, head)) for each in done}
                deadline = time.monotonic() + _RELEASED_FOR
                for receipt_id in takewhile(lambda _: time.monotonic() < deadline, some):
                    if receipt_id in done and (copied is None or copied >= self._stored_by[receipt_id]):
                        self._spool.move(receipt_id, None)
                    elif receipt_id not in done and adopts:
                        self._spool.move(receipt_id, self._site.spool)
