"""Logging in and out, and choosing a language."""

import re
from contextlib import suppress

from flask import Blueprint, g, redirect, render_template, request, url_for
from werkzeug import Response

from ecall_gateway.domain.account import Role
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime.auth.tokens import token_holder
from ecall_gateway.services.dispatch import owners
from ecall_gateway.services.identity import staff_login
from ecall_gateway.services.identity.logout import log_out
from ecall_gateway.web import problems
from ecall_gateway.web.context import caller, gateway
from ecall_gateway.web.guard import actor, any_staff, public
from ecall_gateway.web.staff import language, sessions

blueprint = Blueprint("login", __name__)

# Our own pages only, so that a crafted link cannot send a dispatcher elsewhere after login.
_OWN_PAGE = re.compile(r"/(console|admin|account|login)([/?][^\x00-\x1f\x7f]*)?")


def _onward() -> Response:
    target = request.values.get("next", "")
    return redirect(target if _OWN_PAGE.fullmatch(target) else url_for("console.views.home"), 303)


def _end_earlier_session(successor: str | None) -> None:
    """An open console would otherwise stay live on it, beyond the reach of any logout."""
    holder, objection = token_holder(gateway().staff, sessions.token(), caller())
    if holder and not objection:
        with suppress(Unavailable):
            log_out(gateway(), Actor(holder.name, caller().address), sessions.token())
        if holder.name != successor:
            owners.leave(gateway(), holder.name)


@blueprint.get("/")
@public
def root() -> Response:
    holder, objection = token_holder(gateway().staff, sessions.token(), caller())
    is_auditor = holder and not objection and holder.role == Role.AUDITOR
    return redirect("/admin" if is_auditor else url_for("console.views.home"))


@blueprint.get("/login")
@public
def form() -> str:
    return render_template("login.html")


@blueprint.post("/login")
@public
def submit() -> Response | tuple[str, int]:
    sessions.check_csrf()
    name, password, code = (request.form.get(field, "") for field in ("username", "password", "code"))
    try:
        token = staff_login.log_in(gateway(), name, password, code, caller())
    except (staff_login.LoginFailed, Unavailable) as failure:
        status, message = problems.explain(failure)
        return render_template("login.html", problem=language.sentence(message)), status
    holder, _ = token_holder(gateway().staff, token, caller())
    is_auditor = (
        holder and holder.role == Role.AUDITOR and not request.values.get("next", "").startswith("/admin")
    )
    _end_earlier_session(holder.name if holder else None)
    response = redirect("/admin", 303) if is_auditor else _onward()
    sessions.begin(response, token)
    return response


@blueprint.post("/logout")
@any_staff
def logout() -> Response:
    log_out(gateway(), actor(), g.token)
    owners.leave(gateway(), actor().name)
    response = redirect(url_for("login.form"), 303)
    sessions.end(response)
    return response


@blueprint.get("/language/<any(ro, en):code>")
@public
def choose_language(code: str) -> Response:
    response = _onward()
    sessions.set_cookie(response, language.COOKIE, code, max_age=365 * 86400)
    return response
