"""The journal: every call from a partner, with the message as received."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain import clock
from ecall_gateway.domain.finding import Finding
from ecall_gateway.domain.receipt import CORRECTED, REPROCESSED, Outcome, Receipt, first_id_at
from ecall_gateway.domain.sentence import restored, stored_parts
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.store.db.database import Connection, insert
from ecall_gateway.store.db.rows import Json, among, chunks, columns_of, containing, values_of, without_unused
from ecall_gateway.store.tables import journal

ERASED = "erased"
_ID_LENGTH = 32
FINDINGS, _PARTS = Json(tuple[Finding, ...]), Json(list[Any])
_COLUMNS = columns_of(Receipt, journal)
_HEADS = sa.select(*(column for column in journal.columns if column.name != "body"))
_BY_IDS = _HEADS.where(journal.c.id.in_(sa.bindparam("ids", expanding=True)))
_REASON = sa.func.coalesce(journal.c.reason, "")
IS_IN_PARTNERS_WORDS = ~_REASON.startswith(CORRECTED)
_IS_PARTNERS_CALL = IS_IN_PARTNERS_WORDS & ~_REASON.startswith(REPROCESSED)


@dataclass(frozen=True, slots=True)
class Filter:
    account: str | None = None
    operation: str | None = None
    outcome: str | None = None
    identifier: str | None = None
    receipt_id: str | None = None
    since: datetime | None = None
    until: datetime | None = None


def _receipt(row: Any) -> Receipt:
    values = {**row, "outcome": Outcome(row["outcome"]), "findings": FINDINGS.load_or(row["findings"], ())}
    parts = values.pop("reason_parts")
    values["reason"] = restored(row["reason"], parts and _PARTS.load_or(parts, None))
    return Receipt(**values)


def _reason(text: str | None) -> dict[str, str | None]:
    fitting, parts = text and printable(clip(text, 1000)), stored_parts(text)
    # A reason that had to be cut is not kept whole in its parts.
    return {
        "reason": fitting,
        "reason_parts": None if parts is None else _PARTS.dump(parts if fitting == text else []),
    }


def add(connection: Connection, receipts: Iterable[Receipt]) -> None:
    rows = [
        {
            **values_of(receipt, _COLUMNS),
            "outcome": receipt.outcome.value,
            **_reason(receipt.reason),
            "findings": FINDINGS.dump(receipt.findings),
        }
        for receipt in receipts
    ]
    insert(connection, journal, without_unused(rows, ("reason", "reason_parts")))


def already_recorded(connection: Connection, ids: Sequence[str]) -> dict[str, Receipt]:
    return {row["id"]: _receipt(row) for row in connection.execute(_BY_IDS, {"ids": ids}).mappings().all()}


def mark_erased(connection: Connection, ids: Collection[str]) -> None:
    """A line that says nothing takes each message's place, so that no node files that message again."""
    line = partial(Receipt, ERASED, Outcome.STORED, "", identifier=ERASED, received_at=clock.now())
    add(connection, (line(id=each) for each in sorted(missing(connection, ids))))


def erased_since(connection: Connection, moment: datetime) -> set[str]:
    """The ids of the erased messages that were received since then."""
    query = sa.select(journal.c.id).where(
        journal.c.identifier == ERASED, journal.c.id >= first_id_at(moment), journal.c.operation == ERASED
    )
    return set(connection.scalars(query).all())


def missing(connection: Connection, ids: Collection[str]) -> set[str]:
    present = (
        sa.select(journal.c.id).where(among(connection, journal.c.id, part)) for part in chunks(list(ids))
    )
    return set(ids).difference(*(connection.scalars(query).all() for query in present))


def known_identifiers(connection: Connection, identifiers: Collection[str]) -> set[str]:
    """Those that some stored call has had."""
    query = sa.select(journal.c.identifier).distinct()
    parts = (among(connection, journal.c.identifier, part) for part in chunks(list(identifiers)))
    return {name for part in parts for name in connection.scalars(query.where(part)).all()}


def get(connection: Connection, receipt_id: str) -> Receipt | None:
    row = connection.execute(journal.select().where(journal.c.id == receipt_id)).mappings().first()
    return _receipt(row) if row else None


def search(connection: Connection, wanted: Filter, *, before: str | None, limit: int) -> list[Receipt]:
    """Newest first, without bodies."""
    query = _HEADS.order_by(journal.c.id.desc()).limit(limit)
    for column, value in (
        (journal.c.account, wanted.account),
        (journal.c.operation, wanted.operation),
        (journal.c.outcome, wanted.outcome),
    ):
        if value:
            query = query.where(column == value)
    if part := (wanted.receipt_id or "").strip().lower():
        query = query.where(
            journal.c.id == part if len(part) == _ID_LENGTH else containing(journal.c.id, part)
        )
    if name := wanted.identifier:
        # A SeqNo finds all its updates: "." is the character after "-".
        updates = sa.and_(journal.c.identifier > name + "-", journal.c.identifier < name + ".")
        query = query.where(sa.or_(journal.c.identifier == name, updates))
    if wanted.since:
        query = query.where(journal.c.id >= first_id_at(wanted.since))
    for bound in (before, wanted.until and first_id_at(wanted.until)):
        if bound:
            query = query.where(journal.c.id < bound)
    return [_receipt(row) for row in connection.execute(query).mappings().all()]


def tally(connection: Connection, account: str, since: datetime, until: datetime) -> dict[str, int]:
    """How many of an account's calls had each outcome."""
    query = sa.select(journal.c.outcome, sa.func.count()).where(_IS_PARTNERS_CALL).group_by(journal.c.outcome)
    query = query.where(
        journal.c.account == account, journal.c.id >= first_id_at(since), journal.c.id < first_id_at(until)
    )
    return {row[0]: row[1] for row in connection.execute(query).all()}


def last_authenticated(connection: Connection, account: str) -> datetime | None:
    strangers = (Outcome.DENIED.value, Outcome.THROTTLED.value)
    query = sa.select(journal.c.received_at).where(
        journal.c.account == account, journal.c.outcome.not_in(strangers), _IS_PARTNERS_CALL
    )
    moment: datetime | None = connection.scalar(query.order_by(journal.c.id.desc()).limit(1))
    return moment
