"""Logging in and out, and choosing a language."""

import re

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug import Response

from ecall_gateway.services.identity import staff_login
from ecall_gateway.web import problems
from ecall_gateway.web.context import caller, gateway
from ecall_gateway.web.guard import public, staff_only
from ecall_gateway.web.staff import language, sessions

blueprint = Blueprint("login", __name__)

# Our own pages only, so that a crafted link cannot send a dispatcher elsewhere after login.
_OWN_PAGE = re.compile(r"/(console|admin|account|login)([/?][^\x00-\x1f\x7f]*)?")


def _onward() -> Response:
    target = request.values.get("next", "")
    return redirect(target if _OWN_PAGE.fullmatch(target) else url_for("console.views.home"), 303)


@blueprint.get("/")
@public
def root() -> Response:
    return redirect(url_for("console.views.home"))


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
    except staff_login.LoginFailed as failure:
        status, message = problems.explain(failure)
        return render_template("login.html", problem=language.gettext(message)), status
    response = _onward()
    sessions.begin(response, token)
    return response


@blueprint.post("/logout")
@staff_only
def logout() -> Response:
    response = redirect(url_for("login.form"), 303)
    sessions.end(response)
    return response


@blueprint.get("/language/<any(ro, en):code>")
@public
def choose_language(code: str) -> Response:
    response = _onward()
    sessions.set_cookie(response, language.COOKIE, code, max_age=365 * 86400)
    return response
