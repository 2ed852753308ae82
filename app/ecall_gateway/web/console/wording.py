"""Values in the dispatcher's words. Templates call these as `say.*`."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from markupsafe import Markup, escape

from ecall_gateway.domain import clock, phone
from ecall_gateway.domain.account import Role
from ecall_gateway.domain.audit import AUTOMATIC
from ecall_gateway.domain.crash.case import OUTCOMES, Action, Case, Difference
from ecall_gateway.domain.crash.event import FACTS
from ecall_gateway.domain.crash.handover import RECEIPT_WITHIN as RECEIPT_WITHIN
from ecall_gateway.domain.crash.merging import ADDED_UP
from ecall_gateway.domain.crash.msd import Crash, Field
from ecall_gateway.domain.dispatch import search
from ecall_gateway.domain.dispatch.case_actions import KINDS, CaseAction
from ecall_gateway.domain.dispatch.case_actions import MAX_NOTE as MAX_NOTE
from ecall_gateway.domain.dispatch.change import Kind
from ecall_gateway.domain.dispatch.ids import is_provisional, provisional_id, short_name
from ecall_gateway.domain.dispatch.recipient import Recipient
from ecall_gateway.domain.finding import MAX_FINDINGS as MAX_FINDINGS
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.map.places import Place
from ecall_gateway.domain.text import clip
from ecall_gateway.formats.export import api_json
from ecall_gateway.services.dispatch import goods, places
from ecall_gateway.services.dispatch.board import net_changes
from ecall_gateway.services.dispatch.cases import CaseFile, Source, is_same_vehicle
from ecall_gateway.web.console import vocabulary
from ecall_gateway.web.console.highlights import Highlights
from ecall_gateway.web.console.place_wording import away, compass, distance
from ecall_gateway.web.console.terms import term as term
from ecall_gateway.web.context import gateway
from ecall_gateway.web.staff.language import decimal, local_time
from ecall_gateway.web.staff.language import gettext as _

__all__ = ["OUTCOMES", "is_provisional", "net_changes", "provisional_id"]

_AT_THE_TOP = (
    *("position", "area", "automatic", "occupants", "vehicle_class", "propulsion", "crash", "description"),
    *("callback_number", "vehicle_number", "sid"),
)
# Any other fact is listed under "Identifiers and provider".
_WITH_A_PLACE = (
    *_AT_THE_TOP,
    *("position_trusted", "heading_deg", "trail", "radius_m", "msd", "tsd", *ADDED_UP),
)
OTHER_FACTS = ("vin", *(name for name in FACTS if name not in (*_WITH_A_PLACE, "vin")))

top = Highlights(_, lambda: goods.current(gateway().settings))


def terms(group: str, keys: Any) -> str:
    return ", ".join(term(group, key) for key in keys) or _("unknown")


def any_term(groups: Iterable[str], key: str) -> str:
    return next((term(group, key) for group in groups if key in vocabulary.TERMS[group]), key)


def seconds(value: float) -> str:
    return f"{decimal(value, 1)} s" if value < 120 else f"{decimal(value / 60, 1)} min"


def hazards(case: Case) -> list[str]:
    return [term("hazard", fuel) for fuel in case.facts.propulsion if fuel in vocabulary.TERMS["hazard"]]


def maker(case: Case) -> str | None:
    return places.maker_of(case.facts.vin)


def is_direct(case: Case) -> bool:
    """Whether the vehicle itself called, with no provider between."""
    account = gateway().partners.held.accounts.get(case.account)
    return account is not None and account.role == Role.PBX


def same_vehicle(file: CaseFile) -> list[Case]:
    return [other for other in file.apart if is_same_vehicle(file.case, other)]


def age(since: datetime) -> str:
    """An age, in the same form as console.js uses when it updates the text."""
    seconds = max(0, int((clock.now() - since).total_seconds()))
    for limit, size, unit in ((120, 1, "s"), (7200, 60, "min"), (172_800, 3600, "h")):
        if seconds < limit:
            return f"{seconds // size} {unit}"
    return f"{seconds // 86_400} {_('days')}"


def name(case: Case) -> str:
    return short_name(case.id, case.facts.sid, case.seq_no)


def state(case: Case) -> str:
    return f"{_('Closed')}: {term('outcome', case.outcome)}" if case.outcome else _("Open")


def source(given: Source) -> str:
    text = (
        _("vehicle, message %(name)s, %(time)s")
        if given.by_vehicle
        else _("provider, message %(name)s, %(time)s")
    )
    return escape(text) % {"name": clip(given.identifier, 24), "time": dated(given.received_at)}


def dated(moment: datetime | None) -> Markup:
    """On screen, today's times stand alone. Paper outlasts the day, so there they have their date too."""
    short = local_time(moment)
    day = local_time(moment, full=True).removesuffix(short)
    return Markup('<span data-day="{}">{}</span>').format(day, short)


def common_source(file: CaseFile) -> tuple[Source, list[str]] | None:
    """The older message that gave most of the sheet's values, as before a bare Cancel, and their names.

    The sheet then names that message once.
    """
    given = {name: each for name, each in file.sources.items() if name in _AT_THE_TOP}
    for each, count in Counter(given.values()).most_common(1):
        if count >= 5:
            return each, [name for name in _AT_THE_TOP if given.get(name) == each]
    return None


def topics(number: str) -> str:
    """The topics to watch for a number: one per spelling, since a carrier's may differ from the call's."""
    return " ".join(f"number:{form}" for form in phone.spellings(number, gateway().settings.phone_region))


def crash(data: Crash) -> list[str]:
    said = [f"{_('Impact')}: {terms('impact', data.impact)}"] if data.impact else []
    if data.rollover is not None:
        said.append(_("ROLLOVER") if data.rollover else _("no rollover"))
    for label, value in ((_("Δv lengthwise"), data.delta_v_x), (_("Δv sideways"), data.delta_v_y)):
        if value is not None:
            at_limit = data.delta_v_limit is not None and abs(value) >= data.delta_v_limit
            said.append(f"{label} {value:+} km/h" + (f" ({_('at least')})" if at_limit else ""))
    if data.severity_asi15 is not None:
        said.append(f"ASI15 {decimal(data.severity_asi15, 2)}")
    return said


def value(field: str, raw: Any) -> str:
    """A field's value in its JSON form, as in a difference or a decoded MSD."""
    if raw is None or raw == []:
        return _("unknown")
    if field == "automatic":
        return _("Automatic") if raw else _("Manual")
    if isinstance(raw, bool):
        return _("yes") if raw else _("no")
    match field:
        case "position" | "best_position":
            return str(Point(**raw))
        case "trail":
            return " ← ".join(str(Point(**point)) for point in raw)
        case "heading_deg":
            return f"{raw}° {compass(raw)}"
        case "radius_m":
            return distance(raw)
        case "propulsion":
            return terms("fuel", raw)
        case "vehicle_class" | "severity" | "voice_call":
            return term(field, raw)
        case "occurred_at" | "time":
            return local_time(datetime.fromisoformat(raw), full=True)
        case "crash":
            return "; ".join(crash(Crash(**raw)))
        case "additional_data":
            return " ".join(
                (f"OID {raw['oid']}:", raw["data"], *(raw["crash"]["faults"] if raw["crash"] else ()))
            )
    return str(raw)


def rows(record: object, *only: str) -> list[tuple[str, str]]:
    document = api_json.plain(record) or {}
    return [(term("field", name), value(name, document[name])) for name in only or document]


def pairs(fields: Iterable[Field]) -> list[tuple[str, str]]:
    return [(field.name, field.value) for field in fields]


def worth_showing(changes: list[Difference]) -> list[Difference]:
    """A trail always moves with its position, and would only bury the rest."""
    return [change for change in changes if change.field != "trail"] or changes


def moved(change: Difference) -> str:
    if change.field not in ("position", "best_position") or not change.old or not change.new:
        return ""
    return away(Point(**change.old), Point(**change.new))


def offered_actions(case: Case) -> list[type[CaseAction]]:
    return [
        kind
        for kind in KINDS.values()
        if kind.BUTTON and kind.is_offered(case) and (kind.WORKS_IN_OUTAGE or not case.queued)
    ]


def action_text(action: Action) -> str:
    if action.kind == Kind.CALL_ENDED:
        return term("outcome", action.text)
    if action.kind == Kind.CASE_ASSIGNED:
        return action.text or _("nobody")
    if action.kind in (Kind.CALL_LINKED, Kind.CALL_UNLINKED):
        return action.text or _("Number withheld")
    argument = KINDS[action.kind].TEXT if action.kind in KINDS else None
    return term(argument.name, action.text) if argument and argument.choices else action.text


def minute_after(moment: datetime) -> str:
    """As the value of a form's field for a local time."""
    return f"{(moment + timedelta(minutes=1)).astimezone(gateway().settings.zone):%Y-%m-%dT%H:%M}"


def actor(name: str) -> str:
    return _("The gateway") if name.startswith(AUTOMATIC) else name


def element_id(name: str) -> str:
    """A name as part of an element's id."""
    return search.key(name)


def serving(recipients: Iterable[Recipient], place: Place | None) -> list[Recipient]:
    """Those of the place itself come before those that serve the whole country."""
    return sorted((each for each in recipients if each.serves(place)), key=lambda each: not each.counties)
