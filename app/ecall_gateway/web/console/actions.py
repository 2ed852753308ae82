"""The console's forms."""

from flask import Blueprint, redirect, request, url_for
from werkzeug import Response

from ecall_gateway.services.dispatch import actions, calls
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


@blueprint.post("/cases/<int:case_id>/acknowledge")
@staff_only
def acknowledge(case_id: int) -> Response:
    actions.acknowledge(gateway(), actor(), case_id, _number("seq"))
    return _done("case", case_id=case_id)


@blueprint.post("/cases/<int:case_id>/notes")
@staff_only
def note(case_id: int) -> Response:
    actions.note(gateway(), actor(), case_id, request.form.get("text", ""))
    return _done("case", case_id=case_id)


@blueprint.post("/cases/<int:case_id>/close")
@staff_only
def close(case_id: int) -> Response:
    outcome, confirmed = request.form.get("outcome", ""), "even_if_last" in request.form
    actions.close(gateway(), actor(), case_id, _number("seq"), outcome, unless_last=not confirmed)
    return _done("case", case_id=case_id)


@blueprint.post("/cases/<int:case_id>/reopen")
@staff_only
def reopen(case_id: int) -> Response:
    actions.reopen(gateway(), actor(), case_id)
    return _done("case", case_id=case_id)


@blueprint.post("/calls/<int:call_id>/link")
@staff_only
def link(call_id: int) -> Response:
    calls.link(gateway(), actor(), call_id, _number("case_id"))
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
