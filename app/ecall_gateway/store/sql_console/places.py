"""Each case's place, and the words that find it, as a console node has worked them out."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from ecall_gateway.domain.crash.case import OPEN, Case
from ecall_gateway.domain.dispatch import search
from ecall_gateway.domain.map.places import Place, Road
from ecall_gateway.domain.text import clip, printable
from ecall_gateway.store.db.database import Connection, insert
from ecall_gateway.store.db.rows import among, chunks
from ecall_gateway.store.tables import case_places, cases

_OUTDATED = (
    sa.select(cases.c.id)
    .select_from(cases.outerjoin(case_places, case_places.c.case_id == cases.c.id))
    .where(case_places.c.opened_at.is_(None) | (case_places.c.alert_seq != cases.c.alert_seq))
)


def outdated(connection: Connection, ids: Sequence[int]) -> list[int]:
    """Those of the cases that have had an event since their place was worked out."""
    queries = (_OUTDATED.where(among(connection, cases.c.id, part)) for part in chunks(ids))
    return [case_id for query in queries for case_id in connection.scalars(query).all()]


def open_ids(connection: Connection) -> Sequence[int]:
    return connection.scalars(sa.select(cases.c.id).where(cases.c.status == OPEN)).all()


def replace(connection: Connection, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        connection.execute(
            case_places.delete().where(among(connection, case_places.c.case_id, (r["case_id"] for r in rows)))
        )
        insert(connection, case_places, rows)


def row_of(case: Case, place: Place | None) -> dict[str, Any]:
    position, place = case.best_facts.position, place or Place(None)
    road = place.road or Road(None, None)
    names = {"county": place.county, "commune": place.commune, "road": road.label, "towards": road.towards}
    return {
        "case_id": case.id,
        "alert_seq": case.alert_seq,
        "lat": position and position.lat,
        "lon": position and position.lon,
        "km": road.km,
        "opened_at": case.opened_at,
        "county_key": search.key(place.county or "") or None,
        "plate": next((clip(search.key(each), 32) for each in search.plates(case.facts)), None),
        "words": search.words_of(case, place),
        "place": printable(clip(place.on_record(str), 1000)) or None,
        **{column: printable(clip(name or "", 200)) or None for column, name in names.items()},
    }
