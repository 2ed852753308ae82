"""Positions, roads and doubts about them, in the dispatcher's words. Templates call these as `geo.*`."""

from dataclasses import replace

from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.crash.event import Facts
from ecall_gateway.domain.geometry import Point, course
from ecall_gateway.domain.locating import shapes
from ecall_gateway.domain.locating.location import DISAGREEMENT_M, Location, LocationReport
from ecall_gateway.domain.map.places import COMPASS_POINTS, NO_COUNTY, Place, Road
from ecall_gateway.services.dispatch import places
from ecall_gateway.services.dispatch.cases import CaseFile
from ecall_gateway.services.location.locate import Whereabouts
from ecall_gateway.web.console.terms import term
from ecall_gateway.web.context import gateway
from ecall_gateway.web.staff.language import decimal
from ecall_gateway.web.staff.language import gettext as _

# These findings may put the caller somewhere else altogether.
DOUBTS_OF_A_FIX = ("position_swapped", "position_outside_area", "position_of_antenna", "several_positions")
_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def place(position: Point | None) -> Place | None:
    return places.place_of(gateway().settings, position)


def area_of(position: Point) -> Place | None:
    """A network's fix is too wide to name even the roads near its middle."""
    found = place(position)
    return found and replace(found, other_roads=())


def place_of_report(report: LocationReport) -> Place | None:
    """A handset's fix may be exact enough to name the road."""
    location = report.location
    if not location.focus:
        return None
    if report.is_of_handset and location.shape and location.shape.outer:
        return places.place_of_crash(
            gateway().settings, Facts(position=location.focus, radius_m=location.shape.outer)
        )
    return area_of(location.focus)


def place_of(case: Case) -> Place | None:
    return places.place_of_case(gateway().settings, case)


def place_on(file: CaseFile) -> Place | None:
    return places.place_on_file(gateway().settings, file.case, file.shown)


def road_name(road: Road) -> str:
    name = road.label or _("Unnamed road")
    return f"{name} ({_('slip road')})" if road.slip_road else name


def towards(road: Road) -> str:
    if road.towards is None:
        return _("direction unknown")
    if road.towards in COMPASS_POINTS:
        return _("travelling %(direction)s") % {"direction": compass(COMPASS_POINTS.index(road.towards) * 45)}
    return _("towards %(town)s") % {"town": road.towards}


def road(found: Road) -> str:
    return ", ".join(filter(None, (road_name(found), found.post, towards(found))))


def other_roads(found: Place) -> str:
    return ", ".join(f"{road_name(each)} ({distance(each.distance_m or 0)})" for each in found.other_roads)


def distance(metres: float) -> str:
    return f"{round(metres)} m" if metres < 1000 else f"{decimal(metres / 1000, 1)} km"


def compass(degrees: float) -> str:
    return term("compass", _POINTS[round(degrees / 45) % 8])


def near(found: Place | None) -> str:
    if not found or not found.locality or found.distance_m is None or found.bearing_deg is None:
        return ""
    values = {
        "distance": distance(found.distance_m),
        "direction": compass(found.bearing_deg),
        "locality": found.locality,
    }
    return _("%(distance)s %(direction)s of %(locality)s") % values


def where(case: Case) -> str:
    """One line for a list."""
    found = place_of(case)
    if found is None:
        return case.facts.area or _("No position")
    if found.country:
        return ", ".join(filter(None, (found.locality, term("country", found.country).upper())))
    # At sea, or in a country that is not known here, the nearest known locality would mislead.
    if found.county is None:
        return found.commune or case.facts.area or str(case.best_facts.position)
    return ", ".join(dict.fromkeys(filter(None, (found.commune or found.locality, found.county))))


def card_road(case: Case) -> str:
    found = place_of(case)
    named, others = (found.road, found.other_roads[:1]) if found else (None, ())
    if named and named.label:
        text = road(named) + "".join(f" ({_('or')} {road_name(each)})" for each in others)
    else:
        text = "".join(_("near %(road)s") % {"road": each.label} for each in others)
    return f"{text} · {_('example map')}" if text and found and found.example_map else text


def border(found: Place) -> str:
    """The built-in outlines are good to a kilometre or two, so the distance is rounded up."""
    if not found.border_with:
        return ""
    values = {"km": int((found.border_m or 0) // 1000) + 1, "country": term("country", found.border_with)}
    return _("Within about %(km)s km of the border with %(country)s.") % values


def _warnings(found: Place | None) -> list[str]:
    """A position in no county is no cause for doubt where it is in a neighbouring country."""
    return [each for each in found.warnings if each != NO_COUNTY or not found.country] if found else []


def away(here: Point, there: Point) -> str:
    metres, bearing = course(here, there)
    return f"{distance(metres)} {compass(bearing)}"


def is_doubtful(case: Case) -> bool:
    """Whether the position is in doubt. A card shows only this, since it has no room for the reasons."""
    facts, area, found = case.best_facts, gateway().settings.service_area, place_of(case)
    if not facts.position or not found:
        return False
    is_elsewhere = (
        (facts.disputed_position and not case.fix) or _warnings(found) or not area.contains(facts.position)
    )
    return bool(facts.position_trusted is False or is_elsewhere)


def doubts(case: Case) -> list[str]:
    """The reasons to confirm the position by voice. They come from the position shown, not old findings."""
    facts, area = case.best_facts, gateway().settings.service_area
    if facts.position is None:
        return [_("No position was received. Ask the caller.")]
    said = []
    if case.fix:
        said.append(
            _("The vehicle's own position is NOT TRUSTED. This one is from its telephone.")
            if case.facts.position
            else _("The vehicle sent no position. This one is from its telephone.")
        )
    elif facts.position_trusted is not True:
        unsure = facts.position_trusted is False
        said.append(
            _("The position is NOT TRUSTED. Confirm it.")
            if unsure
            else _("The sender does not say whether the position can be trusted.")
        )
    if not area.contains(facts.position):
        swapped = Point(facts.position.lon, facts.position.lat)
        said.append(_("The position is outside the service area."))
        if area.contains(swapped):
            said.append(
                _("Latitude and longitude look swapped; that would be %(place)s.")
                % {"place": near(place(swapped)) or swapped}
            )
    for warning in _warnings(place_of(case)):
        if warning != NO_COUNTY or area.contains(facts.position):
            said.append(term("place", warning))
    if not case.fix and (other := facts.disputed_position):
        values = {"position": other, "distance": distance(course(facts.position, other)[0])}
        said.append(_("The vehicle's MSD gives %(position)s, %(distance)s away.") % values)
    return said


def extent(location: Location) -> str:
    if location.shape is None or location.shape.kind == "Point":
        return _("accuracy unknown")
    return _("within %(distance)s") % {"distance": distance(shapes.reach(location.shape))}


def disagreement(case: Case, network: Whereabouts | None) -> str:
    if not network or not (position := case.facts.position):
        return ""
    witnesses = (
        (
            network.network,
            _("The network DISAGREES: the vehicle's position is %(distance)s outside its area."),
        ),
        (
            network.verified().handset,
            _("The handset DISAGREES: its fix is %(distance)s from the vehicle's position."),
        ),
    )
    return " ".join(
        text % {"distance": distance(metres)}
        for report, text in witnesses
        if report and report.location.area
        if (metres := shapes.metres_outside(report.location.area, position)) > DISAGREEMENT_M
    )
