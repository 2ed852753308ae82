"""The console's forms."""

from collections.abc import Callable

from flask import Blueprint, redirect, request, url_for
from werkzeug import Response

from ecall_gateway.domain.dispatch.case_actions import KINDS, Acknowledge, CaseAction, Close, Note, Reopen
from ecall_gateway.services.dispatch import actions, calls, waiting_calls
from ecall_gateway.services.location import locate
from ecall_gateway.web.context import alarms, gateway, required_number
from ecall_gateway.web.guard import actor, staff_only

blueprint = Blueprint("actions", __name__, url_prefix="/console")


def _number(name: str) -> int:
    return required_number(name, request.form.get(name))


def _done(view: str, **where: int) -> Response:
    gateway().feed.poke()
    if "X-Fragment" in request.headers:
        return Response(status=204)
    return redirect(url_for(f"console.views.{view}", **where), 303)  # type: ignore[arg-type]


def _route_of(kind: type[CaseAction]) -> Callable[[int], Response]:
    @staff_only
    def act(case_id: int) -> Response:
        actions.perform(
            gateway(),
            kind,
            actor(),
            case_id,
            seq=_number("seq") if kind.TAKES_SEQ else 0,
            text=request.form.get(kind.TEXT.name, "") if kind.TEXT else "",
            # A flag is a precaution, which a desk takes unless its box waives it.
            flags=[name for name in kind.FLAGS if name.replace("unless", "even_if") not in request.form],
            action_id=request.form.get("action_id", ""),
        )
        return _done("case", case_id=case_id)

    return act


_ROUTES = {
    kind: blueprint.post(f"/cases/<int:case_id>/{kind.ROUTE}", endpoint=kind.__name__.lower())(
        _route_of(kind)
    )
    for kind in KINDS.values()
    if kind.ROUTE
}
# Released programs may import these four by name.
acknowledge, note, close, reopen = (_ROUTES[kind] for kind in (Acknowledge, Note, Close, Reopen))


@blueprint.post("/calls/<int:call_id>/link")
@staff_only
def link(call_id: int) -> Response:
    is_confirmed = "even_if_other_sid" in request.form
    calls.link(gateway(), actor(), call_id, _number("case_id"), unless_other_sid=not is_confirmed)
    return _done("call", call_id=call_id)


@blueprint.post("/calls/<int:call_id>/unlink")
@staff_only
def unlink(call_id: int) -> Response:
    waiting_calls.unlink(gateway(), actor(), call_id, _number("case_id"))
    return _done("call", call_id=call_id)


@blueprint.post("/calls/<int:call_id>/sid")
@staff_only
def enter_sid(call_id: int) -> Response:
    waiting_calls.enter_sid(gateway(), actor(), call_id, request.form.get("sid", ""))
    return _done("call", call_id=call_id)


@blueprint.post("/calls/<int:call_id>/notes")
@staff_only
def note_on_call(call_id: int) -> Response:
    waiting_calls.note(
        gateway(), actor(), call_id, *(request.form.get(name, "") for name in ("text", "action_id"))
    )
    return _done("call", call_id=call_id)


@blueprint.post("/calls/<int:call_id>/end")
@staff_only
def end_call(call_id: int) -> Response:
    waiting_calls.end(gateway(), actor(), call_id, request.form.get("outcome", ""))
    return _done("call", call_id=call_id)


@blueprint.post("/alarms/silence")
@staff_only
def silence() -> Response:
    alarms().silence(actor(), request.form.get("key", ""))
    return _done("home")


@blueprint.post("/alarms/clear")
@staff_only
def clear() -> Response:
    alarms().clear(actor(), request.form.get("key", ""), request.form.get("mark", ""))
    return _done("home")


@blueprint.post("/locate")
@staff_only
def ask_again() -> Response:
    locate.ask_again(gateway(), actor(), request.form.get("number", ""))
    return _done("home")
