"""A console node's copy of the open cases, and of the last hour's calls and locations, for an outage.

It is an SQLite file with the database's own tables, so every query reads it unchanged.
"""

import logging
import shutil
import sqlite3
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import OPEN
from ecall_gateway.domain.crash.event import ANSWERS
from ecall_gateway.domain.dispatch.call import LONGEST_WAIT
from ecall_gateway.domain.dispatch.change import ERASURES, Change
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.store import schema
from ecall_gateway.store.db.database import Connection, Database
from ecall_gateway.store.db.rows import chunks
from ecall_gateway.store.fs.files import write_whole
from ecall_gateway.store.local import lost_cases
from ecall_gateway.store.log import feed
from ecall_gateway.store.tables import (
    calls,
    cases,
    changes,
    counter,
    events,
    journal,
    locations,
    metadata,
    policies,
)

log = logging.getLogger(__name__)

# The copy holds this many of the newest open cases, and as many again of the longest-waiting.
MOST_CASES = 1000
# Later schemas only add to the file and keep its name, so a node can change release either way during an
# outage.
_NAME = "open-cases-0007.sqlite3"
_VERIFY_EVERY = 5
_PAGE, _CASES_IN_MEMORY = 500, 100
_LEFT_FOR_THE_SPOOL = 32 * 2**20

_CASE_KEYS = [table.c[policy.case_key] for table, policy in policies() if policy.copied]

Rows = dict[sa.Table, list[dict[str, Any]]]


class CaseCopy:
    def __init__(self, folder: Path) -> None:
        self._file = folder / _NAME
        self._left_out = folder / "open-cases-left-out"
        self._database = Database(f"sqlite:///{self._file}", pool_size=16)
        self._inode = 0
        self._verify_at = 0.0

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Without a usable copy it reads as empty, so that the queue can still be shown."""
        if self._position():
            try:
                with self._database.read() as connection:
                    yield connection
            except Unavailable as problem:
                if isinstance(problem.__cause__, sa.exc.DatabaseError) and "malformed" in str(problem):
                    self._remove()  # From now on the desks have the queue, and an alarm says what they lack.
                raise
            return
        with sa.create_engine("sqlite://", poolclass=sa.NullPool).connect() as connection:
            _create(connection)
            yield connection

    def follow(self, source: Database, recent: datetime) -> None:
        """Catch up with the change feed. One process at a time may call it."""
        if shutil.disk_usage(self._file.parent).free < _LEFT_FOR_THE_SPOOL:
            self._remove()
            return
        position = self._position() if self._is_sound() else None
        if not position and self._inode:
            log.error("The copy of the open cases is damaged or gone, and is made anew.")
            self._inode = 0
        with source.read() as connection:
            schema.check_whole(connection)
            (purged, last), epoch = feed.bounds(connection), feed.state(connection).epoch
            news = self._news(connection, position[0], last, epoch) if position else None
            if position and news is None:
                with self._database.read() as copy:
                    lost_cases.add(self._file.parent, lost_cases.between(copy, connection))
            # An erasure does not name all the rows that it takes.
            has_erasure = any(change.kind in ERASURES for change in news or ())
            if position and (has_erasure or self._is_better_made_anew(*position, purged, last)):
                news = None
            if position and news is not None:
                last = news[-1].seq if news else position[0]
            lost_cases.forget_those_that_are_back(self._file.parent, connection)
            if news == [] and not self._holds_older_than(recent):
                return
            if not position:
                self._start_afresh()
            self._database.write(partial(_bring_up_to_date, connection, news, last, epoch, recent))
            if news is None:
                self._note_left_out(connection)

    def _is_better_made_anew(self, seq: int, held: int, purged: int, last: int) -> bool:
        has_room_again = held < MOST_CASES // 2 and self.left_out() > 0
        return purged > seq or last >= seq + _PAGE or held > 3 * MOST_CASES or has_room_again

    def _note_left_out(self, source: Connection) -> None:
        count = sa.select(sa.func.count()).where(cases.c.status == OPEN)
        held = position[1] if (position := self._position()) else 0
        left_out = max(0, source.execute(count).scalar_one() - held) if held >= MOST_CASES else 0
        if left_out != self.left_out():
            write_whole(self._left_out, b"%d" % left_out)

    def left_out(self) -> int:
        """How many open cases it had no room for, when it was last made anew."""
        try:
            return int(self._left_out.read_bytes())
        except (OSError, ValueError):
            return 0

    def seq(self) -> int | None:
        """The feed number that it has reached; None where there is no usable copy."""
        return position[0] if (position := self._position()) else None

    def _is_sound(self) -> bool:
        """Checks the file now and then, so that damage is found before the outage that the copy is for."""
        if time.monotonic() < self._verify_at:
            return True
        began = time.monotonic()
        try:
            # A connection of the pool would answer from its cache.
            with closing(
                sqlite3.connect(f"{self._file.resolve().as_uri()}?mode=rw", uri=True, timeout=0.1)
            ) as fresh:
                fresh.execute("SELECT last_seq FROM counter").fetchall()  # An emptied file passes the check.
                is_sound: bool = fresh.execute("PRAGMA quick_check(1)").fetchone() == ("ok",)
                # The log would keep the old pages of cases that have since been closed, and perhaps erased.
                fresh.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        except sqlite3.Error as error:
            is_sound = "locked" in str(error)
        if is_sound:
            self._verify_at = time.monotonic() + max(_VERIFY_EVERY, 100 * (time.monotonic() - began))
            self.upgrade()
        return is_sound

    def upgrade(self) -> None:
        """Adds any missing tables and columns, since an earlier release may have made the file."""
        if self._position():
            self._database.write(_add_what_is_missing)

    def _position(self) -> tuple[int, int] | None:
        """The feed number that it has reached, and its number of cases."""
        with suppress(FileNotFoundError, Unavailable, sa.exc.NoResultFound):
            if self._inode != (inode := self._file.stat().st_ino):
                # Another worker has made the file anew, and our connections are to the old one.
                self._inode = inode
                self._database.close()
            with self._database.read() as copy:
                count = sa.select(sa.func.count()).select_from(cases).scalar_subquery()
                seq, held = copy.execute(sa.select(counter.c.last_seq, count)).one()
                return seq, held
        return None

    def _news(self, connection: Connection, seq: int, last: int, epoch: int) -> list[Change] | None:
        """The changes after `seq`, or None if the database has gone back, as after a restore."""
        with self._database.read() as copy:
            ours, our_epoch = feed.after(copy, seq - 1, 1), feed.state(copy).epoch
        theirs = feed.after(connection, seq - 1, _PAGE)
        if last < seq or epoch != our_epoch:
            return None
        if theirs[: len(ours)] != ours and feed.bounds(connection)[0] < seq:
            return None
        return [change for change in theirs if change.seq > seq]

    def _holds_older_than(self, recent: datetime) -> bool:
        with self._database.read() as copy:
            return any(copy.scalar(sa.select(at).where(_has_aged(at, recent)).limit(1)) for at in _AGEING)

    def _remove(self) -> None:
        self._database.close()
        for old in self._file.parent.glob("open-cases-*"):
            old.unlink(missing_ok=True)

    def _start_afresh(self) -> None:
        self._remove()
        self._file.touch(0o600)
        with self._database.read() as copy:
            copy.exec_driver_sql("PRAGMA journal_mode=WAL")


_AGEING = (calls.c.at, locations.c.received_at)


def _has_aged(at: sa.Column[datetime], recent: datetime) -> sa.ColumnElement[bool]:
    """A call that waits for its data stays for as long as it is on the board."""
    if at.table is not calls:
        return at < recent
    has_ended = calls.c.waiting.is_(None) | (calls.c.waiting == sa.false())
    return (at < recent) & (has_ended | (at < recent - LONGEST_WAIT))


def _create(copy: Connection) -> None:
    metadata.create_all(copy)
    if copy.scalar(sa.select(counter.c.id)) is None:
        copy.execute(counter.insert(), {"id": 1, "last_seq": 0, "last_case_id": 0, "purged_seq": 0})


def _add_what_is_missing(copy: Connection) -> None:
    """Migrations only add tables, and columns that may be NULL."""
    revision = int(schema.revisions()[-1])
    if copy.exec_driver_sql("PRAGMA user_version").scalar_one() >= revision:
        return
    copy.exec_driver_sql(f"PRAGMA user_version = {revision}")
    metadata.create_all(copy)
    for table in metadata.tables.values():
        present = {column["name"] for column in sa.inspect(copy).get_columns(table.name)}
        for column in (each for each in table.columns if each.name not in present):
            definition = sa.schema.CreateColumn(column).compile(copy)
            copy.exec_driver_sql(f"ALTER TABLE {table.name} ADD COLUMN {definition}")


def _select(connection: Connection, key: sa.Column[Any], values: Collection[Any]) -> list[dict[str, Any]]:
    return [
        dict(row)
        for part in chunks(list(values))
        for row in connection.execute(key.table.select().where(key.in_(part))).mappings().all()
    ]


def _open_ids(connection: Connection) -> set[int]:
    ids = sa.select(cases.c.id).limit(MOST_CASES)
    return {
        case_id
        for query in (
            ids.where(cases.c.status == OPEN).order_by(cases.c.id.desc()),
            ids.where(cases.c.alerting_since.is_not(None)).order_by(cases.c.alerting_since),
        )
        for case_id in connection.scalars(query).all()
    }


def _of_recent_callers(connection: Connection, recent: datetime) -> Rows:
    rows: Rows = {}
    for at in _AGEING:
        newest = at.table.select().order_by(at.table.c.id.desc()).limit(MOST_CASES)
        rows[at.table] = [
            dict(r)
            for r in connection.execute(newest).mappings().all()
            if r[at.name] >= recent or r.get("waiting")
        ]
    return rows


def _of_cases(connection: Connection, ids: Collection[int]) -> Rows:
    still_open = [row for row in _select(connection, cases.c.id, ids) if row["status"] == OPEN]
    newest = {row["id"]: row["alert_seq"] for row in still_open}
    # An event that came after its case was read is taken with the next change.
    told = [
        row
        for row in _select(connection, events.c.case_id, newest)
        if row["seq"] <= newest[row["case_id"]] or row["msg_type"] in ANSWERS
    ]
    return {
        cases: still_open,
        **{key.table: _select(connection, key, newest) for key in _CASE_KEYS if key.table is not events},
        events: told,
        journal: _select(connection, journal.c.id, {row["receipt_id"] for row in told}),
    }


def _of_callers(connection: Connection, news: Sequence[Change]) -> Rows:
    return {
        calls: _select(connection, calls.c.id, {change.call_id for change in news if change.call_id}),
        locations: _select(connection, locations.c.id, [change.seq for change in news if change.number]),
    }


def _put(copy: Connection, rows: Rows) -> None:
    for table, new in rows.items():
        if new:
            copy.execute(table.insert().prefix_with("OR REPLACE", dialect="sqlite"), new)


def _bring_up_to_date(
    source: Connection,
    news: Sequence[Change] | None,
    last: int,
    epoch: int,
    recent: datetime,
    copy: Connection,
) -> None:
    """Copies the rows that the changes in `news` are about. If `news` is None, everything is copied anew."""
    copy.exec_driver_sql("PRAGMA secure_delete = ON")
    if news is None:
        _create(copy)
        for table in (cases, *(key.table for key in _CASE_KEYS), journal, calls, locations, changes):
            copy.execute(table.delete())
    ids = list(_open_ids(source) if news is None else {change.case_id for change in news if change.case_id})
    for start in range(0, len(ids), _CASES_IN_MEMORY):
        part = ids[start : start + _CASES_IN_MEMORY]
        for key in (cases.c.id, *_CASE_KEYS):
            copy.execute(key.table.delete().where(key.in_(part)))
        _put(copy, _of_cases(source, part))
    _put(copy, _of_recent_callers(source, recent) if news is None else _of_callers(source, news))
    _put(copy, {changes: _select(source, changes.c.seq, [last])})
    copy.execute(journal.delete().where(journal.c.id.not_in(sa.select(events.c.receipt_id))))
    copy.execute(changes.delete().where(changes.c.seq != last))
    for at in _AGEING:
        copy.execute(at.table.delete().where(_has_aged(at, recent)))
    copy.execute(counter.update().values(last_seq=last, epoch=epoch))
