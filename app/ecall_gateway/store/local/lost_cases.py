"""The open cases that a console's copy had, and that the database lost when it went back."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import CLOSED
from ecall_gateway.domain.dispatch.alarms import LostCase
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.text import clip
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import Json, chunks
from ecall_gateway.store.fs.files import write_durably
from ecall_gateway.store.log import journal
from ecall_gateway.store.tables import IS_ABOUT_A_CRASH, actions, cases, events

_LOST = Json(LostCase)


def between(copy: Connection, source: Connection) -> Iterator[LostCase]:
    """The real cases of which the copy has an event, or a reopening, that the database has not."""
    rows = copy.execute(cases.select().where(cases.c.test == sa.false())).all()
    receipts: dict[int, list[str]] = {}
    told = sa.select(events.c.case_id, events.c.receipt_id).where(IS_ABOUT_A_CRASH)
    for case_id, receipt_id in copy.execute(told).all():
        receipts.setdefault(case_id, []).append(receipt_id)
    absent = journal.missing(source, {each for own in receipts.values() for each in own})
    reopenings = sa.select(actions.c.case_id, actions.c.at).where(actions.c.kind == Kind.CASE_REOPENED.value)
    reopened_at = {row.case_id: row.at for row in copy.execute(reopenings.order_by(actions.c.at)).all()}
    closed_at = _closed(source, reopened_at)
    for row in rows:
        own = sorted(receipts.get(row.id, ()))
        if lost := tuple(each for each in own if each in absent):
            yield _named(row, f"{lost[-1]}{row.id}", lost, is_whole=len(lost) == len(own))
        elif row.id in closed_at and closed_at[row.id] <= reopened_at[row.id]:
            key = f"reopened{row.id}at{round(reopened_at[row.id].timestamp())}"
            yield replace(_named(row, key, (), is_whole=False), reopened_id=row.id)


def _named(row: Any, key: str, lost: tuple[str, ...], *, is_whole: bool) -> LostCase:
    position = "" if row.lat is None else f"({row.lat:.5f}, {row.lon:.5f})"
    place = f"{clip(row.area or '', 150)} {position}".strip() or "?"
    numbers = ", ".join(filter(None, (row.vehicle_number, row.callback_number))) or row.account
    return LostCase(key, lost, row.sid or row.seq_no, place, numbers, is_whole, bool(row.acknowledged_by))


def _closed(source: Connection, ids: Collection[int]) -> dict[int, Any]:
    """Those that are closed, and when they were."""
    query = sa.select(cases.c.id, cases.c.closed_at).where(cases.c.status == CLOSED)
    parts = (source.execute(query.where(cases.c.id.in_(part))).all() for part in chunks(list(ids)))
    return {case_id: at for part in parts for case_id, at in part}


def forget_those_that_are_back(data_dir: Path, source: Connection) -> None:
    lost = load(data_dir)
    absent = journal.missing(source, {each for case in lost for each in case.receipt_ids})
    closed = _closed(source, [case.reopened_id for case in lost if case.reopened_id])
    for case in lost:
        still_lost = tuple(each for each in case.receipt_ids if each in absent)
        if not still_lost and case.reopened_id not in closed:
            remove(data_dir, case.key)
        elif case.is_whole and still_lost != case.receipt_ids:
            add(data_dir, [replace(case, key=f"{case.key}part", receipt_ids=still_lost, is_whole=False)])
            remove(data_dir, case.key)


def add(data_dir: Path, lost: Iterable[LostCase]) -> None:
    for case in lost:
        (data_dir / "lost").mkdir(mode=0o700, exist_ok=True)
        write_durably(data_dir / "lost" / f"{case.key}.json", _LOST.dump(case).encode())


def load(data_dir: Path) -> list[LostCase]:
    return [case for path in sorted((data_dir / "lost").glob("*.json")) if (case := _read(path))]


@lru_cache(maxsize=4096)
def _read(path: Path) -> LostCase | None:
    with suppress(FileNotFoundError):
        # Even a damaged file says that a case was lost.
        return _LOST.load_or(path.read_bytes(), LostCase(path.stem, (path.stem[:32],)))
    return None


def remove(data_dir: Path, key: str) -> None:
    (data_dir / "lost" / f"{key}.json").unlink(missing_ok=True)
