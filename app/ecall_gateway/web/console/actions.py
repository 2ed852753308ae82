"""The console's forms."""

import hashlib
from collections.abc import Callable

from flask import Blueprint, redirect, request, url_for
from werkzeug import Response

from ecall_gateway.domain.dispatch.case_actions import (
    AT_A_DESK,
    KINDS,
    Acknowledge,
    CaseAction,
    Close,
    Note,
    Reopen,
)
from ecall_gateway.domain.errors import Invalid
from ecall_gateway.services.dispatch import actions, calls, owners, waiting_calls
from ecall_gateway.services.handover import handing
from ecall_gateway.services.location import locate
from ecall_gateway.web.context import alarms, gateway, required_number
from ecall_gateway.web.guard import actor, staff_only
from ecall_gateway.web.staff.language import gettext as _

blueprint = Blueprint("actions", __name__, url_prefix="/console")


def _number(name: str) -> int:
    return required_number(name, request.form.get(name))


def _done(view: str, **where: int) -> Response:
    gateway().feed.poke()
    if "X-Fragment" in request.headers:
        return Response(status=204)
    return redirect(url_for(f"console.views.{view}", **where), 303)  # type: ignore[arg-type]


def _note_where_to(case_id: int) -> None:
    """The page has this field where no recipient has accepted the case."""
    if not (name := request.form["transferred_to"].strip()):
        raise Invalid("Say to whom the case was transferred, or record that a recipient has taken it.")
    # The id makes it one note, however often the closing is tried.
    action_id = hashlib.blake2b(f"{name} {request.form.get('seq')}".encode(), digest_size=16).hexdigest()
    text = _("Transferred to: %(name)s") % {"name": name}
    actions.perform(gateway(), Note, actor(), case_id, text=text, action_id=action_id)


def _route_of(kind: type[CaseAction]) -> Callable[[int], Response]:
    @staff_only
    def act(case_id: int) -> Response:
        owners.presence(gateway()).note(actor().name)
        if (
            kind is Close
            and request.form.get("outcome") == "transferred"
            and "transferred_to" in request.form
        ):
            _note_where_to(case_id)
        actions.perform(
            gateway(),
            kind,
            actor(),
            case_id,
            seq=_number("seq") if kind.TAKES_SEQ else 0,
            text=request.form.get(kind.TEXT.name, "") if kind.TEXT else "",
            # A flag is a precaution, which a desk takes unless its box waives it.
            flags=[AT_A_DESK, *(n for n in kind.FLAGS if n.replace("unless", "even_if") not in request.form)],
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


@blueprint.post("/cases/<int:case_id>/assign")
@staff_only
def assign(case_id: int) -> Response:
    owners.presence(gateway()).note(actor().name)
    owner, action_id = request.form.get("owner", ""), request.form.get("action_id", "")
    owners.assign(gateway(), actor(), case_id, owner, at_a_desk=True, action_id=action_id)
    return _done("case", case_id=case_id)


@blueprint.post("/cases/<int:case_id>/handovers")
@staff_only
def hand_over(case_id: int) -> Response:
    is_real = {"yes": True, "no": False}.get(request.form.get("real", ""))
    names, action_id = request.form.getlist("recipient"), request.form.get("action_id", "")
    handing.hand_over(gateway(), actor(), case_id, names, is_real=is_real, action_id=action_id)
    return _done("case", case_id=case_id)


@blueprint.post("/cases/<int:case_id>/handovers/answer")
@staff_only
def record_answer(case_id: int) -> Response:
    said = {name: request.form.get(name, "") for name in handing.Answer._fields}
    action_id = request.form.get("action_id", "")
    handing.record(gateway(), actor(), case_id, handing.Answer(**said), _number("seq"), action_id=action_id)
    return _done("case", case_id=case_id)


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
