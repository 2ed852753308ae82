"""A CAP alert to an event. Whatever can be read is kept; each defect is a finding."""

from dataclasses import dataclass, replace
from functools import partial

from ecall_gateway.domain.crash.event import FACTS, Event, Facts, ServiceArea
from ecall_gateway.domain.crash.msd import Field
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import MAX_FINDINGS, Code, Findings
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.formats import vehicle
from ecall_gateway.formats.cap import coordinates, forms, identifier, profile, signals
from ecall_gateway.formats.cap.document import MOST_EVENTS, Alert, Document, only, read_alerts
from ecall_gateway.formats.cap.extra import with_extra
from ecall_gateway.formats.cap.reconcile import given_by_msd, reconcile
from ecall_gateway.formats.cap.resources import read_attachments
from ecall_gateway.formats.cap.vehicles import by_vehicle
from ecall_gateway.formats.parsing import values

_TEST_STATUSES = frozenset({"test", "exercise", "system", "draft"})
_MAX_PARAMETERS = 200
_MAX_SHAPES = 20
_DEFAULT_AREA = ServiceArea()


@dataclass(frozen=True, slots=True)
class Reading:
    # There is one event for each vehicle of each alert.
    events: tuple[Event, ...]
    # These say why the message's other alerts gave no event.
    problems: tuple[str, ...] = ()


def read_events(source: bytes | str, area: ServiceArea = _DEFAULT_AREA) -> Reading:
    """Raises `Unreadable` only when there is no event at all."""
    alerts = read_alerts(source, Findings())
    events: list[Event] = []
    problems = []
    for number, alert in enumerate(alerts, 1):
        try:
            if len(events) >= MOST_EVENTS:
                raise Unreadable("A message may hold {} events.", MOST_EVENTS)
            events += _events(only([alert]), area)
        except Unreadable as problem:
            problems.append(
                Sentence("Alert {} of {}: {}", number, len(alerts), problem) if alerts[1:] else str(problem)
            )
    if not events:
        raise Unreadable(Sentence.joined(problems))
    return Reading(tuple(events), tuple(problems))


def read_event(source: bytes | str, area: ServiceArea = _DEFAULT_AREA) -> Event:
    """Reads a message with one alert. Of several vehicles it gives the first, with a finding."""
    return _events(only(read_alerts(source, Findings())), area)[0]


def _events(alert: Alert, area: ServiceArea) -> list[Event]:
    documents, digest = by_vehicle(alert, area.region), alert.document.digest()
    events = []
    for number, document in enumerate(documents, 1):
        findings = Findings(alert.findings)
        own_digest = digest
        if documents[1:]:
            # The whole alert's digest is the same whichever vehicle comes first, and whichever has a value,
            # so the vehicle's own digest is added to it.
            own_digest = f"{digest[:16]}{document.digest()[:16]}"
            message = Sentence(
                "This is vehicle {} of {} in the alert; each has its own case.", number, len(documents)
            )
            findings.add(Code.SEVERAL_VEHICLES, "info", message)
        events.append(_event(document, own_digest, area, findings))
    return events


def _event(document: Document, digest: str, area: ServiceArea, findings: Findings) -> Event:
    damage = next((finding for finding in findings if finding.code == Code.XML_DAMAGED), None)
    listed = profile.listed_values(document, findings)
    parameters = profile.known_parameters(document, findings)
    msd, tsd, tsd_fields = read_attachments(document.resources, area.region, findings)
    stated = _facts(document, parameters, listed, area, findings)
    facts = reconcile(stated, msd, tsd, findings)
    from_msd = given_by_msd(stated, facts)
    facts = with_extra(_fall_back_on_polygon(facts, document, findings), document, tsd_fields)
    profile.check_position(facts.position, area.box, findings)

    if listed.get("msgType") in ("Update", "Cancel"):
        findings = profile.without_complaints_of_absence(findings)

    given_name = document.first("identifier")
    name = given_name or f"unnamed.{digest[:12]}"
    seq_no, update_no = identifier.split(name, listed.get("msgType"), findings)

    statuses = {status.lower() for status in document.elements.get("status", ())}
    test = bool(statuses) and statuses <= _TEST_STATUSES
    if len(statuses) > 1 and not test:
        findings.add(Code.AMBIGUOUS_VALUE, "status", "The alert has several statuses; it is taken as real.")
    if msd and msd.test and not test:
        findings.add(
            Code.TEST_FLAG_ON_ACTUAL, "MSD.testCall", "The MSD says test call, but the event is real."
        )
    sent = values.read(values.moment, document.first("sent"), "sent", findings)
    profile.check_times(stated, msd, sent, findings)
    kept = _kept_parameters(document, findings)
    referenced = identifier.referenced(document.first("references"))
    event = Event(
        identifier=identifier.key(name),
        seq_no=seq_no,
        update_no=update_no,
        digest=digest,
        facts=facts,
        test=test,
        msg_type=listed.get("msgType"),
        sent=sent,
        references=tuple(referenced),
        parameters=kept,
        findings=tuple(findings[:MAX_FINDINGS]),
        references_sent=tuple(referenced.values()),
        from_msd=from_msd,
    )
    if signal := signals.type_of(document, event):
        # The profile describes crashes, so these depart from nothing.
        return replace(event, msg_type=signal, findings=())
    if (damage or not given_name) and not _says_something(facts):
        problem = damage.arguments[0] if damage else Sentence("It has no identifier.")
        raise Unreadable("The alert gives no position, vehicle or number. {}", problem)
    return event


def _says_something(facts: Facts) -> bool:
    told = (facts.position, facts.area, facts.vin, facts.uid, facts.sid)
    return any((*told, facts.callback_number, facts.vehicle_number))


def _facts(
    document: Document, given: dict[str, str], listed: dict[str, str], area: ServiceArea, findings: Findings
) -> Facts:
    # These two are only checked: neither says anything that the case shows.
    values.read(values.boolean, given.get("VEH_CALL_TYPE"), "VEH_CALL_TYPE", findings)
    values.read(values.integer, given.get("ECALL_ID"), "ECALL_ID", findings)
    headline = document.first("headline")
    vehicle_class = vehicle.vehicle_class(headline) if "ecall" in headline.lower() else None
    if headline and not vehicle_class:
        findings.add(Code.INVALID_VALUE, "headline", "It does not end with eCall and a vehicle type.")
    position, radius_m = _circle(document, findings) or (None, None)
    trail = [values.read(coordinates.point, given.get(n), n, findings) for n in ("REC_LOC_N1", "REC_LOC_N2")]
    declared = {
        name: forms.read(fact, text, area.region, findings)
        for name, fact in FACTS.items()
        if (text := given.get(fact.parameter) or (fact.element and document.first(fact.element.lower())))
    }
    return Facts(
        vehicle_class=vehicle_class,
        position=position,
        trail=tuple(point for point in trail if point),
        radius_m=radius_m,
        severity=listed.get("severity"),
        **declared,
    )


def _circle(document: Document, findings: Findings) -> coordinates.Circle | None:
    texts = document.elements.get("circle", [])[:_MAX_SHAPES]
    circles = [
        found
        for text in texts
        if (
            found := values.read(coordinates.circle, text, "circle", findings)
            or coordinates.centre_alone(text)
        )
    ]
    _report_others([centre for centre, _ in circles], "circle", findings)
    return circles[0] if circles else None


def _report_others(centres: list[Point], shape: str, findings: Findings) -> None:
    if others := {str(centre): None for centre in centres if centre != centres[0]}:
        message = Sentence("The first {} is used. The alert also gives: {}.", shape, "; ".join(others))
        findings.add(Code.SEVERAL_POSITIONS, shape, message)


def _fall_back_on_polygon(facts: Facts, document: Document, findings: Findings) -> Facts:
    if facts.position:
        return facts
    read = partial(coordinates.polygon_centre, findings=findings)
    texts = document.elements.get("polygon", [])[:_MAX_SHAPES]
    centres = [centre for text in texts if (centre := values.read(read, text, "polygon", findings))]
    if not centres:
        return facts
    findings.add(Code.POSITION_FROM_POLYGON, "polygon", "The position is the centre of the first polygon.")
    _report_others(centres, "polygon", findings)
    return replace(facts, position=centres[0], position_trusted=False)


def _kept_parameters(document: Document, findings: Findings) -> tuple[Field, ...]:
    given = document.parameters
    if len(given) > _MAX_PARAMETERS or any(len(value) > 4000 for _, value in given):
        findings.add(Code.VALUE_SHORTENED, "parameter", "Some are shortened; the raw message has them whole.")
    return tuple(Field(name[:200], value[:4000]) for name, value in given[:_MAX_PARAMETERS])
