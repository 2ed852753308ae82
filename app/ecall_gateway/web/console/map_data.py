"""What the map draws."""

import json

from flask import Blueprint, Response, request

from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.locating import shapes
from ecall_gateway.services.dispatch.cases import CaseFile
from ecall_gateway.services.dispatch.overview import read_overview
from ecall_gateway.services.location.locate import Whereabouts
from ecall_gateway.services.map import picture
from ecall_gateway.services.map.current import current_map
from ecall_gateway.web.console import place_wording, wording
from ecall_gateway.web.console.memo import shared
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import staff_only
from ecall_gateway.web.staff.language import gettext as _

blueprint = Blueprint("map", __name__, url_prefix="/console")


def _pair(point: Point | None) -> list[float] | None:
    return [point.lat, point.lon] if point else None


def _mark(point: Point | None, label: str) -> dict[str, object] | None:
    return {"position": _pair(point), "label": label} if point else None


def _base() -> dict[str, object]:
    settings = gateway().settings
    imported = current_map(settings)
    about = imported.about if imported and not settings.tile_url else None
    credits = [*(about.credits if about else ()), "Natural Earth", "GeoNames (CC BY 4.0)"]
    return {
        "version": about.version if about else "",
        "credit": settings.tile_attribution or " · ".join(credits),
        "isExample": bool(about and about.is_example),
    }


def overview() -> dict[str, object]:
    area = gateway().settings.service_area
    return _base() | {"overview": [[area.south, area.west], [area.north, area.east]]}


def map_of(file: CaseFile | None, network: Whereabouts | None) -> dict[str, object]:
    fix = file.case.fix if file else None
    shown = fix or (network.best if network else None)
    area = shown.location.area if shown else None
    drawn = _base() | (_vehicle(file) if file else {})
    if area:
        drawn["area"] = shapes.geojson(area)
    if network and (others := network.besides(shown)) and (other := others[0].location.area):
        drawn["otherArea"] = shapes.geojson(other)
    best = file.case.best_facts.position if file else None
    drawn |= {"best": _pair(best or (area.focus if area else None)), "areaLeads": bool(fix)}
    place = (
        place_wording.place_of(file.case)
        if file and best
        else place_wording.place(area.focus if area else None)
    )
    if place:
        # With no road to go by, the nearest locality must be in view.
        drawn["reach"] = None if place.road or place.other_roads else place.distance_m or 0
        drawn["isOpenRoad"] = bool(place.road and place.road.km is not None)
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


def _json(document: str, *, may_keep: bool = True) -> Response:
    """The address of what may be kept holds the map's version."""
    headers = {"Cache-Control": "private, max-age=3600"} if may_keep else {}
    return Response(document, content_type="application/json", headers=headers)


@blueprint.get("/base-map.json")
@staff_only
def base_map() -> Response:
    return _json(picture.country(gateway().settings))


@blueprint.get("/map/<int:zoom>/<int:x>/<int:y>.json")
@staff_only
def tile(zoom: int, x: int, y: int) -> Response:
    return _json(picture.tile(gateway().settings, zoom, x, y))


@blueprint.get("/map/cases.json")
@staff_only
def open_cases() -> Response:
    found = shared("pins", gateway().lifeline.position().head, lambda: read_overview(gateway()))
    pins = [
        [pin.case_id, pin.name, pin.position.lat, pin.position.lon, pin.is_alerting] for pin in found.pins
    ]
    unplaced = [[case.id, wording.name(case)] for case in found.unplaced]
    # A page of an earlier release asks for the bare list.
    whole = (
        {"pins": pins, "unplaced": unplaced, "leftOut": found.left_out} if "whole" in request.args else pins
    )
    return _json(json.dumps(whole), may_keep=False)
