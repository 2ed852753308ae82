"""A person's own password and second factor."""

import segno
from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug import Response

from ecall_gateway.domain.errors import GatewayError
from ecall_gateway.services.identity import own_account
from ecall_gateway.web import problems
from ecall_gateway.web.context import caller, gateway
from ecall_gateway.web.guard import account, any_staff
from ecall_gateway.web.staff import forms, sessions
from ecall_gateway.web.staff.language import gettext as _
from ecall_gateway.web.staff.language import sentence

blueprint = Blueprint("own_account", __name__, url_prefix="/account")


def _page(problem: str = "") -> str:
    me, secret, picture = gateway().staff.fresh().accounts[account().name], None, None
    if not me.totp_secret:
        # The same secret after a mistyped code, so that the picture need not be scanned again.
        secret = request.form.get("secret", "")[:32] or own_account.new_totp_secret()
        picture = segno.make(own_account.totp_address(me, secret)).svg_data_uri(scale=4, light="white")
    return render_template("account.html", me=me, problem=problem, secret=secret, picture=picture)


def _page_with(problem: GatewayError) -> tuple[str, int]:
    status, message = problems.explain(problem)
    return _page(sentence(message)), status


@blueprint.get("")
@any_staff
def show() -> str:
    return _page()


@blueprint.get("/holder")
@any_staff
def holder() -> Response:
    """An open page asks whether its login still lasts."""
    return Response(account().name, content_type="text/plain; charset=utf-8")


@blueprint.post("/password")
@any_staff
@forms.once()
def password() -> Response | tuple[str, int]:
    old, new, again = (request.form.get(name, "") for name in ("current", "new", "again"))
    if new != again:
        return _page(_("The two new passwords differ.")), 400
    try:
        token = own_account.change_password(gateway(), account(), caller(), old, new)
    except GatewayError as problem:
        return _page_with(problem)
    response = redirect(url_for(".show", changed=1), 303)
    sessions.begin(response, token)
    return response


@blueprint.post("/totp")
@any_staff
@forms.once()
def totp() -> Response | tuple[str, int]:
    given = (request.form.get(name, "") for name in ("current", "secret", "code"))
    try:
        own_account.enrol_totp(gateway(), account(), caller(), *given)
    except GatewayError as problem:
        return _page_with(problem)
    return redirect(url_for(".show"), 303)
