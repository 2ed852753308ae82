"""The named schemas of the OpenAPI document. Here is only what the dataclasses do not say."""

from collections import defaultdict
from datetime import datetime

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash.case import CLOSED, OPEN, Action, Case, CaseEvent, Knowledge
from ecall_gateway.domain.crash.event import Event, Facts
from ecall_gateway.domain.crash.handover import STATES
from ecall_gateway.domain.crash.msd import PROPULSION, AdditionalData, Crash, Field, Msd, Tsd
from ecall_gateway.domain.dispatch.alarms import TEXTS, Alarm
from ecall_gateway.domain.dispatch.call import REASONS, Call
from ecall_gateway.domain.dispatch.change import Change
from ecall_gateway.domain.dispatch.statistics import GROUPS
from ecall_gateway.domain.finding import Finding
from ecall_gateway.domain.geometry import Point
from ecall_gateway.domain.locating.location import (
    AML,
    AML_UNVERIFIED,
    PULL,
    PUSH,
    REGISTER,
    Address,
    Location,
    LocationReport,
)
from ecall_gateway.domain.map.places import Place, Road
from ecall_gateway.formats.export import api_json
from ecall_gateway.services.dispatch.cases import Source
from ecall_gateway.web.api.json_schema import AllOf, Keys, Schema, Shape, Translator, ref

_NAMED = (Point, Finding, Field, Crash, AdditionalData, Msd, Tsd, Road, Place, Change, Address)
_STATUS = Shape(enum=(OPEN, CLOSED))
_VEHICLE = {"propulsion": [Shape(enum=PROPULSION)], "trail": "N1, then N2."}

_GOODS = {
    "un": str | None,
    "hazard_number": Shape(str | None, "As it was reported."),
    "words": Shape(str, "The provider's words that it was found in."),
    "field": str,
    "earlier": Shape(bool, "Those words have since been replaced."),
    "name": str | None,
    "adr_class": str | None,
    "usual_hazard_numbers": Shape(list[str], "Those that the table gives for the UN number."),
}

_HANDOVER = {
    "recipient": str,
    "state": Shape(enum=STATES),
    "up_to_date": Shape(bool, "The recipient has had the newest event."),
    **dict.fromkeys(("reference", "person", "reason", "error"), str | None),
    "telephone": str,
    "is_automatic": Shape(bool, "The gateway sends to it. Otherwise a dispatcher telephones."),
    "handed_at": datetime,
    "handed_by": str,
}

# A string describes an attribute. A shape is for a key that `api_json` adds, or gives another type.
_REMARKS: dict[type, Keys] = {
    Crash: {"scheme": Shape(enum=("euro_ncap", "era_glonass"))},
    AdditionalData: {"data": "Hex."},
    Msd: _VEHICLE,
    Facts: _VEHICLE
    | {
        "extra": "What else the provider said, the newest of each name. source is tsd, parameter or cap.",
        "dangerous_goods": [_GOODS],
        "dangers": "What the names of the extra fields say of people. The gravest is first.",
        "earlier_words": "Free text that newer messages have replaced, the newest first.",
        "more_earlier_words": "How many older ones are only in the events.",
        "voice_call": "Why a vehicle's own call never connected, or `connected` if a later try did.",
    },
    Case: {
        "id": Shape(
            int | None,
            "Null only for a case that is not saved yet: in /queued, for a call, or by its queued_id.",
        ),
        "queued_id": Shape(
            int | None, "Stands for the id of an unsaved case in every route, also once it is saved."
        ),
        "held_back": Shape(bool, "Sent as real, but a test because its provider is in onboarding."),
        "last_trusted_position": Point | None,
        "handovers": [_HANDOVER],
        "overdue": "Nobody has touched this acknowledged case for ECALL_REMIND_SECONDS.",
        "best_position": "Where to send help. source is vehicle, or that of a fix of its telephone.",
        "status": _STATUS,
        "reference": "The 112 platform's own number for the case.",
        "queued": "Some of its events are still in a spool.",
        "began_at": "The crash's own time where that is plausible, else opened_at.",
        "late": "The crash was over 15 minutes old when word of it came.",
    },
    Knowledge: {
        "earlier_area": "In place of area, after a move of over 1 km from the position that it described."
    },
    Event: {"from_msd": "The fields that the provider left blank and the MSD gave."},
    Alarm: {"since": datetime, "grave": "It sounds unless silenced."},
    Road: {
        "km": "An estimate, between kilometre posts.",
        "towards": "A town ahead, or else a compass point such as north-east.",
        "distance_m": "From the road's line.",
        "bearing_deg": "The road's own, in the direction of travel.",
        "other_refs": "Roads that share this stretch.",
    },
    Place: {
        "other_roads": "As near as road; or, with no road, those nearby.",
        "warnings": "no_county, description_other_road, description_other_km",
    },
    Call: {"unreadable_caller": "What was given as the caller, if that is neither a number nor withheld."},
    Location: {
        "number": str,
        "shape": str | None,
        "reach_m": int | None,
        "geometry": Shape(description="GeoJSON.", type=("object", "null")),
        "method": "Such as gps, wifi or cell.",
    },
    LocationReport: {
        "source": Shape(enum=(PUSH, PULL, REGISTER, AML, AML_UNVERIFIED)),
        "unverified": Shape(bool, "It came over the internet, from anyone."),
        "address_source": str | None,
        "address_account": str | None,
    },
}

translator = Translator(_NAMED, _REMARKS)


def named_schemas() -> dict[str, Schema]:
    shapes = {
        "Problem": {"type": str, "title": str, "status": int, "detail": str},
        **{each.__name__: translator.fields(each) for each in _NAMED},
        **_as_serialised(),
        "CaseFile": _case_file(),
        "Call": _call(),
        "Locations": {
            "items": [ref("Location")],
            "permitted": bool,
            "asking": bool,
            "best": Shape(
                description="The one to show first.",
                anyOf=[translator.schema(each) for each in (ref("Location"), None)],
            ),
        },
        "Statistics": _statistics(),
    }
    return {name: translator.schema(shape) for name, shape in shapes.items()}


def _as_serialised() -> Keys:
    """`api_json` is given a blank value of each kind, so that it alone decides which keys there are."""
    now = clock.now()
    case = api_json.case(Case(0, "", "", False, now, now))
    event = api_json.case_event(CaseEvent(0, 0, "", now, Event("", "", None, "", Facts())))
    report = api_json.report(LocationReport(Location(""), "", PUSH, now))
    alarm = api_json.alarm(Alarm(next(iter(TEXTS)), values=defaultdict(int)))
    facts = translator.fields(Facts) | {"findings": [Finding]}

    def with_facts(keys: Keys, *owners: type) -> AllOf:
        return AllOf("Facts", translator.attributes([key for key in keys if key not in facts], *owners))

    return {
        "Facts": facts,
        "Case": with_facts(case, Case, Knowledge, Facts),
        "Event": with_facts(event, CaseEvent, Event, Facts),
        "Location": translator.attributes(report, LocationReport, Location),
        "Alarms": {"items": [translator.attributes(alarm, Alarm)]},
    }


def _case_file() -> AllOf:
    why = Shape(enum=("nearby", "kept_apart"))
    more = {
        "dispatched": Shape(Action | None, "The closing that sent help, if the case has since reopened."),
        "maker": str | None,
        "place": Place | None,
        "callback_until": datetime,
        "nearby": [{"id": int, "distance_m": int}],
        "related": [{"id": int, "why": why, "status": _STATUS, "outcome": str | None}],
        "last_of_crash": Shape(bool, "No other case that may be this crash is open or dealt with."),
        "sources": Shape(dict[str, Source], "By field, for each value that the newest event did not give."),
        "events": [ref("Event")],
        "actions": [Action],
    }
    return AllOf("Case", more)


def _call() -> Keys:
    return translator.fields(Call) | {
        "findings": [Finding],
        "ambiguous": bool,
        "awaiting_data": Shape(bool, "Its SID has no case yet. cases is then empty."),
        "more_cases": Shape(bool, "More cases fit than the 200 that are listed."),
        "recorded": Shape(bool, "False if neither database nor disk took it, so that it cannot be linked."),
        **{name: [AllOf("Case", {"matched_by": [Shape(enum=REASONS)]})] for name in ("cases", "other_cases")},
        "locations": [ref("Location")],
        "asking": bool,
    }


def _statistics() -> Keys:
    provider = translator.schema({"messages": int, "findings": dict[str, int]})
    return {
        "from": datetime,
        "to": datetime,
        "complete": Shape(bool, "False while some days are still being counted."),
        "counted_at": Shape(datetime, "An answer that was slow to count is used again for a while."),
        "cases": int,
        **{
            name: {**dict.fromkeys(("median", "p95", "slowest"), float | None), "count": int}
            for name in ("acknowledge_seconds", "handover_seconds")
        },
        "calls": dict.fromkeys(("total", "matched", "linked"), int),
        **{f"by_{group}": dict[str, int] for group in GROUPS},
        "providers": Shape(type="object", additionalProperties=provider),
    }
