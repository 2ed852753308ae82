"""Reading the stored cases that events may belong to."""

from collections.abc import Collection
from datetime import timedelta
from functools import cache
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.crash.candidates import NEWEST, PROOFS
from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.crash.tracking import SILENCE, Arrival, has_counter
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.dispatch.cases import SELECT, as_stored, load
from ecall_gateway.store.tables import cases, journal

_REACH_OF_A_REFERENCE = timedelta(days=7)
# Each arrival adds up to 35 parameters to the query.
_ARRIVALS_A_QUERY = 50


def _named(column: sa.ColumnElement[str], parameter: str) -> sa.ColumnElement[bool]:
    return column.in_(sa.bindparam(parameter, expanding=True, type_=column.type))


@cache
def _candidates(*, referenced: bool, unnumbered: bool) -> sa.Select[Any]:
    """A union, since an OR over several indexes would be a scan."""
    since, reach = (sa.bindparam(name, type_=cases.c.updated_at.type) for name in ("since", "reach"))
    other = cases.alias("other")
    recent = sa.select(other.c.id).where(other.c.updated_at >= since)
    of_seq_no = _named(other.c.seq_no, "seq_nos")
    # Where identifiers are a counter, one SeqNo names a provider's whole archive. So besides the recent
    # cases, only the last of each SeqNo is read.
    ids = [
        recent.where(of_seq_no),
        sa.select(sa.func.max(other.c.id)).where(of_seq_no).group_by(other.c.seq_no, other.c.account),
    ]
    if referenced:
        of_journal = sa.select(journal.c.case_id).where(_named(journal.c.identifier, "identifiers"))
        ids.append(sa.select(other.c.id).where(other.c.id.in_(of_journal), other.c.updated_at >= reach))
    if unnumbered:
        ids += [recent.where(_named(other.c.uid, "uids")), recent.where(_named(other.c.sid, "sids"))]
    return SELECT.where(cases.c.id.in_(sa.union_all(*ids)))


def candidates(
    connection: Connection, arrivals: Collection[Arrival], *, few: bool = False
) -> dict[int, Case]:
    """Every case that one of the events may belong to; one query for a batch.

    With `few`, an event with a counter gets only the cases that `Candidates` first shows it.
    """
    listed, found = list(arrivals), dict[int, Case]()
    for start in range(0, len(listed), _ARRIVALS_A_QUERY):
        part = listed[start : start + _ARRIVALS_A_QUERY]
        told, earliest = [each.event for each in part], min(each.received_at for each in part)
        unnumbered = [event for event in told if event.update_no is None]
        counted = [each for each in part if few and has_counter(each.event)]
        linked = [e for e in told if e.references or e.update_no is None] + [each.event for each in counted]
        names = {name for event in linked for name in (event.identifier, *event.references)}
        own = {n for e in told if not (few and has_counter(e)) for n in (e.seq_no, e.identifier)}
        parameters = {
            "seq_nos": sorted(names | own),
            "identifiers": sorted(names),
            "uids": [event.facts.uid for event in unnumbered],
            "sids": [event.facts.sid for event in unnumbered],
            "since": earliest - SILENCE,
            "reach": earliest - _REACH_OF_A_REFERENCE,
        }
        query = _candidates(referenced=bool(names), unnumbered=bool(unnumbered))
        found |= {case.id: case for case in load(connection, query, parameters)}
        if ids := {case_id for each in counted for case_id in _newest(connection, each)} - found.keys():
            found |= {case.id: case for case in as_stored(connection, ids)}
    return found


@cache
def _newest_by_name() -> sa.CompoundSelect[Any]:
    own = sa.select(cases.c.id, cases.c.updated_at).where(cases.c.account == sa.bindparam("account"))
    parts = (
        own.where(cases.c[name] == sa.bindparam(name)).order_by(cases.c.id.desc()).limit(NEWEST).subquery()
        for name in ("seq_no", *PROOFS)
    )
    return sa.union_all(*(sa.select(part) for part in parts))


def _newest(connection: Connection, arrival: Arrival) -> set[int]:
    """The newest cases of the event's SeqNo and of its vehicle. Of the silent ones, the last is enough."""
    event, since = arrival.event, arrival.received_at - SILENCE
    names = {name: getattr(event.facts, name) for name in PROOFS}
    rows = connection.execute(
        _newest_by_name(), {"account": arrival.account, "seq_no": event.seq_no, **names}
    )
    times = {row.id: row.updated_at for row in rows.all()}
    return {case_id for case_id, at in times.items() if at >= since or case_id == max(times)}
