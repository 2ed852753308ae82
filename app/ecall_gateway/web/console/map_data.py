"""What the map draws."""

import json
from functools import cache

from flask import Blueprint, Response

from ecall_gateway.domain import shapes
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.places import Gazetteer
from ecall_gateway.services.dispatch import places
from ecall_gateway.services.dispatch.cases import CaseFile
from ecall_gateway.services.location.locate import Whereabouts
from ecall_gateway.web.console import wording
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import staff_only
from ecall_gateway.web.staff.language import gettext as _

blueprint = Blueprint("map", __name__, url_prefix="/console")


def _pair(point: Point | None) -> list[float] | None:
    return [point.lat, point.lon] if point else None


def _mark(point: Point | None, label: str) -> dict[str, object] | None:
    return {"position": _pair(point), "label": label} if point else None


def map_of(file: CaseFile | None, network: Whereabouts | None) -> dict[str, object]:
    area = network.best.location.area if network and network.best else None
    drawn = _vehicle(file) if file else {}
    if area:
        drawn["area"] = shapes.geojson(area)
    position = file.case.facts.position if file else None
    if place := places.place_of(gateway().settings, position or (area.focus if area else None)):
        drawn["reach"] = place.distance_m
    return drawn


def _vehicle(file: CaseFile) -> dict[str, object]:
    facts = file.case.facts
    return {
        "position": _pair(facts.position),
        "trusted": facts.position_trusted is not False,
        "heading": facts.heading_deg,
        "radius": facts.radius_m,
        "trail": [_pair(point) for point in facts.trail],
        "msd": _pair(facts.disputed_position),
        "lastTrusted": _mark(file.case.knowledge.last_trusted, _("Last trusted position")),
        "label": facts.area,
        "nearby": [_mark(other.facts.position, wording.name(other)) for other, _m in file.nearby],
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
