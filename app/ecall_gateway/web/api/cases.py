import json
from collections.abc import Callable
from urllib.parse import urlsplit

from flask import Blueprint, Response, request

from ecall_gateway.domain.account import Role
from ecall_gateway.domain.dispatch.case_actions import (
    KINDS,
    Acknowledge,
    CaseAction,
    Close,
    Note,
    Postpone,
    Reopen,
)
from ecall_gateway.domain.errors import Invalid
from ecall_gateway.domain.text import printable
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.services.dispatch import actions, cases, exports, places, searching
from ecall_gateway.web.api import arguments
from ecall_gateway.web.api.json_schema import Shape, ref
from ecall_gateway.web.api.operations import Operation, optional
from ecall_gateway.web.context import gateway, public_url, query_period, whole_number
from ecall_gateway.web.guard import account, actor, any_staff, staff_only

blueprint = Blueprint("cases", __name__, url_prefix="/cases")

_TEST_FILTERS = {"": None, "true": True, "false": False}
# An action or a flag needs an entry only where its button or its name says too little.
_SUMMARIES = {
    Acknowledge: "Acknowledge the events up to seq",
    Note: "Add a note",
    Close: "Close a case; 409 if it has a newer event",
    Reopen: "Reopen a case",
    Postpone: "Put off the reminder",
}
_FLAGS = {
    "unless_last": "Answer 409 rather than close the last case of a crash as a duplicate.",
    "unless_untold": "Answer 409 rather than close a case whose recipient still waits for a telephone call.",
    "unless_others": "Answer 409 rather than close a case that somebody else owns.",
    "unless_unread": "Answer 409 rather than close a case whose update nobody has acknowledged.",
}


@blueprint.get("")
@any_staff
@Operation(
    "List or search cases, newest first",
    {
        "items": [ref("Case")],
        "next": str | None,
        "head": int,
        "from_copy": Shape(
            bool, "The database is not answering, so these are the open cases that this node last knew."
        ),
    },
    query={
        "q": optional(str, "A VIN, SID, UID, SeqNo, identifier, number, plate or #id; or words."),
        "county": optional(str, "In any letter case, with or without diacritics."),
        "owner": optional(str, "A dispatcher's name."),
        "from": optional(str, "Opened at or after this local date, or time."),
        "to": optional(str, "Opened before this time. A date includes that day."),
        "status": optional(Shape(enum=("open", "closed", "all")), "All by default."),
        "test": optional(bool, "Both by default."),
        "limit": optional(int, "50 by default, at most 1000."),
        "cursor": optional(str, "The previous page's next."),
    },
)
def search() -> Document:
    test = request.args.get("test", "")
    if test not in _TEST_FILTERS:
        raise Invalid("test is true or false.")
    # The head is read before the list, so that following the feed from here misses nothing.
    head = gateway().lifeline.position().head
    page = searching.search(
        gateway(),
        request.args.get("q", ""),
        status=request.args.get("status") or "all",
        test=_TEST_FILTERS[test],
        before=whole_number("cursor", request.args.get("cursor")),
        limit=arguments.limit(50, 1000),
        county=request.args.get("county", ""),
        owner=request.args.get("owner", ""),
        **query_period(),
    )
    return {
        "items": [exports.case_json(case, gateway().settings) for case in page.cases],
        "next": page.next and str(page.next),
        "head": head,
        "from_copy": page.only_open,
    }


@blueprint.get("/<int:case_id>")
@any_staff
@Operation("Read a case; audited", ref("CaseFile"))
def read(case_id: int) -> Document:
    file = cases.open_file(gateway(), actor(), case_id)
    if account().role != Role.AUDITOR:
        places.save_place_snapshot(gateway(), actor(), file.case, file.shown)
    return exports.as_json(file, gateway().settings)


@blueprint.get("/<int:case_id>/geojson")
@any_staff
@Operation(
    "A case as GeoJSON",
    media={"application/geo+json": {"type": Shape(const="FeatureCollection"), "features": [{}]}},
)
def geojson(case_id: int) -> Response:
    document = exports.as_geojson(cases.open_file(gateway(), actor(), case_id).case, gateway().settings)
    return Response(json.dumps(document), content_type="application/geo+json")


@blueprint.get("/<int:case_id>/cap")
@any_staff
@Operation(
    "A case as CAP 1.2", media={"application/cap+xml": str}, query={"to": optional(str, "For <addresses>.")}
)
def cap(case_id: int) -> Response:
    sender, addresses = (
        urlsplit(public_url()).hostname or "localhost",
        printable(request.args.get("to") or "PSAP"),
    )
    alert = exports.as_cap(
        cases.open_file(gateway(), actor(), case_id), sender, addresses, gateway().settings
    )
    return Response(alert, content_type="application/cap+xml; charset=utf-8")


def _body_of(kind: type[CaseAction]) -> dict[str, object]:
    body: dict[str, object] = {}
    if kind.TAKES_SEQ:
        body["seq"] = Shape(int, "The case's alert_seq as you saw it.")
    if kind.TEXT:
        body[kind.TEXT.name] = Shape(enum=kind.TEXT.choices) if kind.TEXT.choices else str
    flags = {name: optional(bool, _FLAGS.get(name, "")) for name in kind.FLAGS}
    body["action_id"] = optional(str, "Your own id for this action. A repeat of it on the case does nothing.")
    return body | flags | arguments.REFERENCE | arguments.ON_BEHALF


def _route_of(kind: type[CaseAction]) -> Callable[[int], Document]:
    summary = _SUMMARIES.get(kind) or kind.BUTTON or kind.__name__

    @staff_only
    @Operation(summary, ref("Case"), body=_body_of(kind), body_is_optional=not (kind.TAKES_SEQ or kind.TEXT))
    def act(case_id: int) -> Document:
        case = actions.perform(
            gateway(),
            kind,
            arguments.acting(),
            case_id,
            seq=arguments.number("seq") if kind.TAKES_SEQ else 0,
            text=arguments.text(kind.TEXT.name, required=True) if kind.TEXT else "",
            flags=[name for name in kind.FLAGS if arguments.flag(name)],
            reference=arguments.text("reference"),
            action_id=arguments.text("action_id"),
        )
        return exports.case_json(case, gateway().settings)

    return act


_ROUTES = {
    kind: blueprint.post(f"/<int:case_id>/{kind.ROUTE}", endpoint=kind.__name__.lower())(_route_of(kind))
    for kind in KINDS.values()
    if kind.ROUTE
}
# Released programs may import these four by name.
acknowledge, note, close, reopen = (_ROUTES[kind] for kind in (Acknowledge, Note, Close, Reopen))
