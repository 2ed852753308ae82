"""A console node's copy of the open cases, and of the last hour's calls and locations, for an outage.

It is an SQLite file with the database's own tables, so every query reads it unchanged.
"""

import logging
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import OPEN
from ecall_gateway.domain.dispatch.change import ERASURES, Change
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.store import schema
from ecall_gateway.store.db.database import Connection, Database
from ecall_gateway.store.fs.files import write_whole
from ecall_gateway.store.local import copied_rows, lost_cases
from ecall_gateway.store.log import feed
from ecall_gateway.store.tables import (
    cases,
    counter,
    metadata,
)

log = logging.getLogger(__name__)

# The copy holds this many of the newest open cases, and as many again of the longest-waiting.
MOST_CASES = 1000
# Later schemas only add to the file and keep its name, so a node can change release either way during an
# outage.
_NAME = "open-cases-0007.sqlite3"
_VERIFY_EVERY = 5
_PAGE = 500
_LEFT_FOR_THE_SPOOL = 32 * 2**20
_POSITION = sa.select(counter.c.last_seq, sa.select(sa.func.count()).select_from(cases).scalar_subquery())

# Nothing here uses this name, but release 0.2.0 had it.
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
            changed = None
            # An erasure does not name all the rows that it takes.
            if news is None or any(change.kind in ERASURES for change in news):
                news = None
            elif position and self._is_better_made_anew(*position, purged, last):
                news, changed = None, feed.cases_changed(connection, position[0])
            elif position:
                last = news[-1].seq if news else position[0]
            lost_cases.forget_those_that_are_back(self._file.parent, connection)
            if news == [] and not self._holds_older_than(recent):
                return

            def bring_up_to_date(copy: Connection) -> None:
                copy.exec_driver_sql("PRAGMA secure_delete = ON")
                if news is None:
                    _create(copy)
                    copied_rows.choose_anew(connection, copy, MOST_CASES, changed)
                else:
                    copied_rows.apply(connection, copy, news)
                copied_rows.finish(connection, copy, last, epoch, recent)

            if not position:
                self._start_afresh()
            self._database.write(bring_up_to_date)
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
                seq, held = copy.execute(_POSITION).one()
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
            return copied_rows.holds_older_than(copy, recent)

    def _remove(self) -> None:
        self._database.close()
        for old in self._file.parent.glob("open-cases-*"):
            old.unlink(missing_ok=True)

    def _start_afresh(self) -> None:
        self._remove()
        self._file.touch(0o600)
        with self._database.read() as copy:
            copy.exec_driver_sql("PRAGMA journal_mode=WAL")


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
