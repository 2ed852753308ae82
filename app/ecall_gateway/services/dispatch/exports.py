"""A case in the forms that other systems take."""

from collections.abc import Mapping

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash.case import Case
from ecall_gateway.domain.crash.substances import COMMON, Substance
from ecall_gateway.domain.geometry import Point
from ecall_gateway.formats.cap.writer import write_alert
from ecall_gateway.formats.export import api_json, sql_text
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.services.dispatch import goods, places
from ecall_gateway.services.dispatch.cases import CaseFile
from ecall_gateway.settings import Settings


def case_json(case: Case, settings: Settings) -> Document:
    return api_json.case(case, goods.current(settings).substances)


def as_json(file: CaseFile, settings: Settings) -> Document:
    case = file.case
    return {
        **case_json(case, settings),
        "dispatched": api_json.plain(file.dispatched),
        "maker": places.maker_of(case.facts.vin),
        "place": api_json.plain(places.place_on_file(settings, case, file.shown)),
        "callback_until": api_json.plain(case.callback_until),
        "nearby": [{"id": other.id, "distance_m": round(metres)} for other, metres in file.nearby],
        "related": [
            *(_related(other, "nearby") for other, _ in file.nearby),
            *(_related(other, "kept_apart") for other in file.apart),
        ],
        "last_of_crash": file.is_last_of_crash,
        "sources": api_json.plain(file.sources),
        "events": [
            api_json.case_event(event, goods.current(settings).substances)
            for event in file.events_and_answers
        ],
        "actions": api_json.plain(file.actions),
    }


def _related(case: Case, why: str) -> Document:
    return {"id": case.id, "why": why, "status": case.status, "outcome": case.outcome}


def as_geojson(case: Case, settings: Settings | None = None) -> Document:
    """The position, with the case as its properties; then the trail, and the other positions on its map."""
    facts = case.facts

    def feature(role: str, kind: str, coordinates: object, **more: object) -> Document:
        geometry = {"type": kind, "coordinates": coordinates} if coordinates else None
        return {"type": "Feature", "geometry": geometry, "properties": {"role": role, **more}}

    properties = case_json(case, settings) if settings else api_json.case(case)
    best = case.best_facts.position
    features = [feature("position", "Point", best and _pair(best), **properties)]
    if case.fix and facts.position:
        features.append(feature("vehicle_position", "Point", _pair(facts.position)))
    if facts.position and facts.trail:
        features.append(
            feature("trail", "LineString", [_pair(p) for p in (*facts.trail[::-1], facts.position)])
        )
    if disputed := facts.disputed_position:
        features.append(feature("msd_position", "Point", _pair(disputed)))
    if trusted := case.knowledge.last_trusted:
        features.append(feature("last_trusted_position", "Point", _pair(trusted)))
    return {"type": "FeatureCollection", "features": features}


def as_cap(file: CaseFile, sender: str, addresses: str, settings: Settings | None = None) -> bytes:
    """The case as a CAP alert.

    Its identifier is the case id and the event count, so that another gateway tracks it as one case.
    """
    case, count = file.case, len(file.events)
    msg_type = "Cancel" if case.knowledge.withdrawn else "Update" if count > 1 else "Alert"
    # Each version is dated by its event, so that a reference names it whenever it was fetched.
    versions = [(f"{case.id}-{number}", event.received_at) for number, event in enumerate(file.events, 1)]
    # A Cancel must reference something, and one that came alone has only itself.
    earlier = versions[:-1] or (versions if case.knowledge.withdrawn else [])
    place = places.place_on_file(settings, case, file.shown) if settings else None
    return write_alert(
        case.best_facts,
        identifier=versions[-1][0],
        sender=sender,
        sent=versions[-1][1],
        references=earlier,
        msg_type=msg_type,
        test=case.test,
        addresses=addresses,
        note=note_for(case, settings),
        place=place,
    )


def note_for(case: Case, settings: Settings | None) -> str:
    substances = goods.current(settings).substances if settings else COMMON
    origin = f"Forwarded from {case.account}, SeqNo {case.seq_no}."
    return " ".join([*_dangers(case, substances), *_of_the_fix(case), origin])


def _dangers(case: Case, substances: Mapping[str, Substance]) -> list[str]:
    """The dangers as sentences for the alert's note, since few systems show a CAP parameter."""
    said = []
    for each in case.facts.dangerous_goods:
        name = f" ({substances[each.un].name})" if each.un and each.un in substances else ""
        said.append(f"DANGEROUS GOODS{', reported earlier' * each.earlier}: {each}{name}.")
    said += [f"{each}." for each in sql_text.dangers(case.facts)]
    said += [f'Said earlier: "{each.text}"' for each in case.facts.earlier_words]
    if count := case.facts.more_earlier_words:
        said.append(f"{count} more earlier texts are left out.")
    return said


def _of_the_fix(case: Case) -> list[str]:
    if not case.fix:
        return []
    source = "its handset" if case.fix.is_of_handset else "the telephone network"
    own = f"an untrusted one, {case.facts.position}" if case.facts.position else "none"
    unverified = ", UNVERIFIED" * case.fix.is_unverified
    at = clock.rfc3339(case.fix.as_of)
    return [f"The position is from {source}{unverified}, at {at}. The vehicle gave {own}."]


def _pair(point: Point) -> list[float]:
    return [point.lon, point.lat]
