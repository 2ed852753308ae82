"""Domain values as the JSON that the API and `check` publish."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic_core import to_jsonable_python

from ecall_gateway.domain.crash.case import Case, CaseEvent
from ecall_gateway.domain.crash.event import Event, Facts
from ecall_gateway.domain.crash.goods import Goods
from ecall_gateway.domain.crash.handover import Handover
from ecall_gateway.domain.crash.substances import COMMON, Substance
from ecall_gateway.domain.dispatch.alarms import Alarm
from ecall_gateway.domain.dispatch.ids import is_provisional
from ecall_gateway.domain.finding import Finding
from ecall_gateway.domain.locating import shapes
from ecall_gateway.domain.locating.location import Location, LocationReport

Document = dict[str, Any]

_CASE_FIELDS = (
    *("id", "account", "seq_no", "update_no", "status", "test", "opened_at", "updated_at"),
    *("alerting", "alert_seq", "acknowledged_seq", "acknowledged_by", "acknowledged_at"),
    *("closed_by", "closed_at", "outcome", "began_at", "late", "queued", "reference"),
    *("owner", "overdue"),
)


def plain(value: object) -> Any:
    return to_jsonable_python(value)


def stored_id(number: int) -> int | None:
    return None if is_provisional(number) else number


def findings(values: Iterable[Finding]) -> list[Document]:
    """Unlike `plain`, this leaves each message a `Sentence`, so that a page can translate it."""
    return [{"code": each.code, "field": each.field, "message": each.message} for each in values]


def alarm(value: Alarm) -> Document:
    names = ("code", "text", "sounds", "since", "grave", "subject", "key", "mark", "silenced_by")
    document: Document = plain({name: getattr(value, name) for name in names})
    return document


def goods(value: Goods, substances: Mapping[str, Substance] = COMMON) -> Document:
    known = substances.get(value.un or "")
    return {
        **plain(value),
        "name": known and known.name,
        "adr_class": known and known.adr_class,
        "usual_hazard_numbers": list(known.hazard_numbers) if known else [],
    }


def _facts(value: Facts, substances: Mapping[str, Substance]) -> Document:
    return {**plain(value), "dangerous_goods": [goods(each, substances) for each in value.dangerous_goods]}


def case(value: Case, substances: Mapping[str, Substance] = COMMON) -> Document:
    return {
        **plain({name: getattr(value, name) for name in _CASE_FIELDS}),
        # Programs keep ids, and a provisional one names no row.
        "id": stored_id(value.id),
        "queued_id": value.id if is_provisional(value.id) else None,
        "held_back": bool(value.held_back),
        "withdrawn": value.knowledge.withdrawn,
        **_facts(value.facts, substances),
        "handovers": [handover(each, value) for each in value.handovers],
        "best_position": plain(value.best_position),
        "earlier_area": plain(value.knowledge.earlier_area),
        "last_trusted_position": plain(value.knowledge.last_trusted),
        "findings": plain(value.knowledge.findings),
    }


def handover(value: Handover, of: Case) -> Document:
    names = (
        "recipient",
        "state",
        "reference",
        "person",
        "reason",
        "error",
        "telephone",
        "is_automatic",
        "handed_at",
        "handed_by",
    )
    return {
        **plain({name: getattr(value, name) for name in names}),
        "up_to_date": value.is_up_to_date(of.alert_seq),
    }


def event(value: Event, substances: Mapping[str, Substance] = COMMON) -> Document:
    document: Document = plain(value)
    for name in ("digest", "references_sent", "held_back", "is_in_dialog", "facts_known", "facts"):
        del document[name]
    document["findings"] = findings(value.findings)
    return document | _facts(value.facts, substances)


def case_event(value: CaseEvent, substances: Mapping[str, Substance] = COMMON) -> Document:
    head = {"seq": value.seq, "receipt_id": value.receipt_id, "received_at": value.received_at}
    return {**plain(head), **event(value.event, substances), "changes": plain(value.changes)}


def location(value: Location) -> Document:
    document: Document = plain(value)
    del document["lone_centre"], document["request_id"]
    if value.address:
        document["address"]["lines"] = [line for line in value.address.lines if line]
    shape = value.shape
    return {
        **document,
        "findings": findings(value.findings),
        "shape": shape and shape.kind,
        "centre": plain(value.centre),
        "focus": plain(value.focus),
        "reach_m": shape and round(shapes.reach(shape)),
        "geometry": shape and shapes.geojson(shape),
        "account": None,
    }


def report(value: LocationReport) -> Document:
    own = (value.source, value.account) if value.location.address else (None, None)
    source, account = value.address_from or own
    return {
        **location(value.location),
        **plain({"account": value.account, "source": value.source, "received_at": value.received_at}),
        "unverified": value.is_unverified,
        "address_source": source,
        "address_account": account,
    }
