"""The console's pages. Each is a whole page for a navigation, and only its sheet for the script."""

import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from flask import Blueprint, Response, current_app, redirect, render_template, request, url_for
from werkzeug import Response as AnyResponse

from ecall_gateway.domain import clock
from ecall_gateway.domain.crash.case import OPEN
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime.audit import auditing
from ecall_gateway.services.dispatch import calls, cases, owners, places, provider_problems, searching
from ecall_gateway.services.dispatch.shift import read_shift
from ecall_gateway.services.handover import recipients
from ecall_gateway.services.location import locate
from ecall_gateway.services.location.locate import Whereabouts
from ecall_gateway.web.console import live, map_data
from ecall_gateway.web.console.memo import shared
from ecall_gateway.web.context import alarms, gateway, query_number, query_period, whole_number
from ecall_gateway.web.guard import actor, staff_only

T = TypeVar("T")

blueprint = Blueprint("views", __name__, url_prefix="/console")

_AUDIT_REFRESH_EVERY = 900
_OF_A_SEARCH = ("q", "status", "tests", "county", "from", "to")


def _page(template: str, **values: Any) -> str:
    values["map_of"] = map_data.map_of
    if "X-Fragment" in request.headers:
        return render_template(template, **values)
    owners.presence(gateway()).note(actor().name)
    try:
        drawn = live.board_html(gateway().lifeline.position().head)
    except Unavailable:
        drawn = ""  # The stream says why, and brings the board when it can.
    return render_template("console/page.html", sheet=template, board_html=drawn, **values)


def _read(
    kind: str, subject: int | str, read: Callable[[], T], action: Callable[[T], str] | None = None
) -> T:
    """Opening is always fresh and audited. A live refresh shares one read, and is audited now and then."""
    seq = whole_number("seq", request.args.get("seq"))
    value = read() if seq is None else shared((kind, subject), seq, read)
    audited: dict[Hashable, float] = current_app.extensions.setdefault("console_audited", {})
    key, now = (actor(), kind, subject), time.monotonic()
    if seq is None or now >= audited.get(key, 0):
        if len(audited) > 10_000:
            audited.clear()
        audited[key] = now + _AUDIT_REFRESH_EVERY
        auditing.note(gateway(), actor(), action(value) if action else f"{kind}.read", subject)
    return value


def _whereabouts(number: str | None) -> Whereabouts | None:
    if not number or not locate.in_use(gateway()):
        return None
    found = _read(
        "location", number, lambda: locate.whereabouts(gateway(), number), lambda found: found.audit_action
    )
    return found if found.permitted else None


def _case_sheet(case_id: int) -> dict[str, Any]:
    file = _read("case", case_id, lambda: cases.read_file(gateway(), case_id))
    places.save_place_snapshot(gateway(), actor(), file.case, file.shown)
    is_live = file.case.status == OPEN and not file.case.test
    return {
        "file": file,
        "network": _whereabouts(file.case.facts.vehicle_number if is_live else None),
        "recipients": recipients.everyone(gateway()),
        "colleagues": owners.at_desks(gateway()),
    }


@blueprint.get("/", strict_slashes=False)
@staff_only
def home() -> str:
    return _page("console/idle.html", overview=map_data.overview)


@blueprint.get("/cases/<int:case_id>")
@staff_only
def case(case_id: int) -> str:
    return _page("console/case.html", **_case_sheet(case_id))


@blueprint.get("/cases/<int:case_id>/events/<int:seq>/raw")
@staff_only
def raw(case_id: int, seq: int) -> Response:
    receipt = cases.raw_message(gateway(), actor(), case_id, seq)
    return Response(receipt.body, content_type="text/plain; charset=utf-8")


@blueprint.get("/refused")
@staff_only
def refused() -> str:
    return _undealt_messages(provider_problems.REFUSED)


@blueprint.get("/errors")
@staff_only
def errors() -> str:
    return _undealt_messages(provider_problems.REPORTED)


def _undealt_messages(code: str) -> str:
    provider = request.args.get("provider", "")
    listed, account = alarms().refusals(provider, code), gateway().partners.held.accounts.get(provider)
    auditing.note(gateway(), actor(), "refusals.read", provider)
    is_cut = len(listed) >= provider_problems.MOST_REFUSALS
    return _page(
        "console/refused.html", provider=provider, account=account, refusals=listed, code=code, is_cut=is_cut
    )


@blueprint.get("/search")
@staff_only
def search() -> str:
    query, status = request.args.get("q", ""), request.args.get("status") or "all"
    tests, before = bool(request.args.get("tests")), whole_number("before", request.args.get("before"))
    page = searching.search(
        gateway(),
        query,
        status=status,
        test=None if tests else False,
        before=before,
        for_desk=True,
        county=request.args.get("county", ""),
        **query_period(),
    )
    asked = {name: request.args[name] for name in _OF_A_SEARCH if request.args.get(name)}
    counties = searching.counties(gateway().settings)
    return _page("console/search.html", page=page, query=query, asked=asked, counties=counties)


@blueprint.get("/shift")
@staff_only
def shift() -> str:
    return _page("console/shift.html", shift=read_shift(gateway()), now=clock.now())


@blueprint.get("/waiting")
@staff_only
def waiting() -> str:
    """The pages that are no desk show this, so that a waiting crash is in sight there too."""
    owners.presence(gateway()).note(actor().name)
    return live.waiting_html(gateway().lifeline.position().head)


@blueprint.get("/call")
@staff_only
def screen_pop() -> AnyResponse:
    given = query_number("caller"), request.args.get("sid", ""), request.args.get("routing_number", "")
    file = calls.answer(gateway(), actor(), *given)
    if number := calls.number_to_locate(gateway(), file):
        locate.for_call(gateway(), actor(), number)
    if not file.is_recorded and file.case_id:
        return redirect(url_for(".case", case_id=file.case_id), 303)
    if not file.is_recorded:
        return redirect(url_for(".search", q=file.call.sid or file.call.caller), 303)
    # To an address of its own, so that a reload is not another call.
    return redirect(url_for(".call", call_id=file.call.id), 303)


@blueprint.get("/calls/<int:call_id>")
@staff_only
def call(call_id: int) -> str:
    call_file = _read("call", call_id, lambda: calls.look_again(gateway(), call_id))
    if call_file.case_id:
        return _page("console/call.html", call_file=call_file, **_case_sheet(call_file.case_id))
    network = _whereabouts(calls.number_to_locate(gateway(), call_file))
    network = network and network.for_call_at(call_file.call.at, gateway().settings.recent_minutes)
    return _page("console/call.html", call_file=call_file, file=None, network=network)
