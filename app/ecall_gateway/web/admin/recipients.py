"""The list of those to whom dispatchers hand cases."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, redirect, render_template, request, url_for

from ecall_gateway.domain.dispatch.recipient import FORMATS, SECRETS, Recipient
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.services.handover import recipients
from ecall_gateway.web import problems
from ecall_gateway.web.admin.accounts import Page
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import actor, admins_and_auditors, admins_only

blueprint = Blueprint("recipients", __name__, url_prefix="/admin/recipients")


def _page(name: str, typed: dict[str, Any] | None = None, problem: str | None = None) -> str:
    """The name is that of the recipient being changed, or empty for a new one."""
    everyone = recipients.everyone(gateway())
    form = recipients.shown(recipients.named(everyone, name) if name else Recipient("")) | (typed or {})
    values = {"everyone": everyone, "areas": recipients.areas(gateway()), "formats": FORMATS}
    return render_template("admin/recipients.html", name=name, link=form, problem=problem, **values)


def _change(name: str, work: Callable[[dict[str, Any]], None]) -> Page:
    """A secret is never in the form, so an empty field means "keep it"."""
    fields = ("telephone", "format", "url", "user", "server_ca", *SECRETS)
    entered: dict[str, Any] = {each: request.form.get(each, "").replace("\r\n", "\n") for each in fields}
    entered = {n: v for n, v in entered.items() if v or n not in SECRETS or f"clear_{n}" in request.form}
    entered["counties"] = request.form.getlist("counties")
    try:
        work(entered)
    except (Invalid, Conflict) as problem:
        status, message = problems.explain(problem)
        typed = {n: v for n, v in entered.items() if n not in SECRETS} | {
            "name": request.form.get("name", "")
        }
        return _page(name, typed, message), status
    return redirect(url_for(".index", saved=1), 303)


@blueprint.get("")
@admins_and_auditors
def index() -> str:
    return _page(request.args.get("name", ""))


@blueprint.post("/add")
@admins_only
def add() -> Page:
    return _change(
        "", lambda entered: recipients.add(gateway(), actor(), request.form.get("name", ""), entered)
    )


@blueprint.post("/edit")
@admins_only
def edit() -> Page:
    name = request.form.get("name", "")
    return _change(name, lambda entered: recipients.edit(gateway(), actor(), name, entered))


@blueprint.post("/remove")
@admins_only
def remove() -> Page:
    recipients.remove(gateway(), actor(), request.form.get("name", ""))
    return redirect(url_for(".index", saved=1), 303)
