"""The places that dispatchers were shown, since the map that gave them will be replaced."""

import hashlib

import sqlalchemy as sa

from ecall_gateway.domain.map.places import PlaceSnapshot
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.db.rows import Json
from ecall_gateway.store.tables import shown_places

_SHOWN = Json(PlaceSnapshot)


def of_case(connection: Connection, case_id: int) -> list[PlaceSnapshot]:
    """Oldest first."""
    query = (
        sa.select(shown_places.c.content).where(shown_places.c.case_id == case_id).order_by(shown_places.c.at)
    )
    return [shown for content in connection.scalars(query).all() if (shown := _SHOWN.load_or(content, None))]


def add(connection: Connection, case_id: int, shown: PlaceSnapshot) -> None:
    """Stores the place, unless it is the one shown last. The caller must hold the counter lock."""
    earlier = of_case(connection, case_id)
    if not (earlier and earlier[-1].is_same(shown)):
        content = _SHOWN.dump(shown)
        digest = hashlib.blake2b(content.encode(), digest_size=16).hexdigest()
        connection.execute(
            shown_places.insert(), {"case_id": case_id, "digest": digest, "at": shown.at, "content": content}
        )
