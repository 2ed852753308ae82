import json
from collections.abc import Callable
from urllib.parse import urlsplit

from flask import Blueprint, Response, request

from ecall_gateway.domain.account import Role
from ecall_gateway.domain.dispatch.case_actions import KINDS, Acknowledge, CaseAction, Close, Note, Reopen
from ecall_gateway.domain.errors import Invalid
from ecall_gateway.domain.text import printable
from ecall_gateway.formats.export import api_json
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.services.dispatch import actions, cases, exports, places
from ecall_gateway.web.api import arguments
from ecall_gateway.web.context import gateway, public_url, whole_number
from ecall_gateway.web.guard import account, actor, any_staff, staff_only

blueprint = Blueprint("cases", __name__, url_prefix="/cases")

_TEST_FILTERS = {"": None, "true": True, "false": False}


@blueprint.get("")
@any_staff
def search() -> Document:
    test = request.args.get("test", "")
    if test not in _TEST_FILTERS:
        raise Invalid("test is true or false.")
    # Before the list, so that following the feed from here misses nothing.
    head = gateway().lifeline.position().head
    page = cases.search(
        gateway(),
        request.args.get("q", ""),
        status=request.args.get("status") or "all",
        test=_TEST_FILTERS[test],
        before=whole_number("cursor", request.args.get("cursor")),
        limit=arguments.limit(50, 1000),
    )
    return {
        "items": [api_json.case(case) for case in page.cases],
        "next": page.next and str(page.next),
        "head": head,
        "from_copy": page.only_open,
    }


@blueprint.get("/<int:case_id>")
@any_staff
def read(case_id: int) -> Document:
    file = cases.open_file(gateway(), actor(), case_id)
    if account().role != Role.AUDITOR:
        places.save_place_snapshot(gateway(), actor(), file.case, file.shown)
    return exports.as_json(file, gateway().settings)


@blueprint.get("/<int:case_id>/geojson")
@any_staff
def geojson(case_id: int) -> Response:
    document = exports.as_geojson(cases.open_file(gateway(), actor(), case_id).case)
    return Response(json.dumps(document), content_type="application/geo+json")


@blueprint.get("/<int:case_id>/cap")
@any_staff
def cap(case_id: int) -> Response:
    sender, addresses = (
        urlsplit(public_url()).hostname or "localhost",
        printable(request.args.get("to") or "PSAP"),
    )
    alert = exports.as_cap(
        cases.open_file(gateway(), actor(), case_id), sender, addresses, gateway().settings
    )
    return Response(alert, content_type="application/cap+xml; charset=utf-8")


def _route_of(kind: type[CaseAction]) -> Callable[[int], Document]:
    @staff_only
    def act(case_id: int) -> Document:
        case = actions.perform(
            gateway(),
            kind,
            actor(),
            case_id,
            seq=arguments.number("seq") if kind.TAKES_SEQ else 0,
            text=arguments.text(kind.TEXT.name, required=True) if kind.TEXT else "",
            flags=[name for name in kind.FLAGS if arguments.flag(name)],
        )
        return api_json.case(case)

    return act


_ROUTES = {
    kind: blueprint.post(f"/<int:case_id>/{kind.ROUTE}", endpoint=kind.__name__.lower())(_route_of(kind))
    for kind in KINDS.values()
    if kind.ROUTE
}
# Released programs may import these four by name.
acknowledge, note, close, reopen = (_ROUTES[kind] for kind in (Acknowledge, Note, Close, Reopen))
