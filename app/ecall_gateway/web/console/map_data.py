"""What the map draws."""

import json
from functools import cache

from flask import Blueprint, Response

from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.places import Gazetteer
from ecall_gateway.services import places
from ecall_gateway.services.cases import CaseFile
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import staff_only

blueprint = Blueprint("map", __name__, url_prefix="/console")


def _pair(point: Point | None) -> list[float] | None:
    return [point.lat, point.lon] if point else None


def map_of(file: CaseFile | None) -> dict[str, object]:
    if file is None:
        return {}
    facts = file.case.facts
    place = places.place_of(gateway().settings, facts.position)
    return {
        "position": _pair(facts.position),
        "trusted": facts.position_trusted is not False,
        "heading": facts.heading_deg,
        "radius": facts.radius_m,
        "trail": [_pair(point) for point in facts.trail],
        "msd": _pair(facts.disputed_position),
        "label": facts.area,
        "reach": place.distance_m if place else None,
        "nearby": [
            {"position": _pair(other.facts.position), "label": other.facts.sid or f"#{other.id}"}
            for other, _ in file.nearby
        ],
    }


@cache
def _base_map(known: Gazetteer) -> str:
    by_size = sorted(known.localities, key=lambda locality: -locality.population)
    document = {
        "counties": [
            [[_pair(point) for point in ring] for ring in county.rings] for county in known.counties
        ],
        "localities": [[each.name, each.position.lat, each.position.lon] for each in by_size],
    }
    return json.dumps(document, ensure_ascii=False, separators=(",", ":"))


@blueprint.get("/base-map.json")
@staff_only
def base_map() -> Response:
    document = _base_map(places.gazetteer(gateway().settings))
    return Response(
        document, content_type="application/json", headers={"Cache-Control": "private, max-age=3600"}
    )
