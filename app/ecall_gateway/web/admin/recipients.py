"""The list of those to whom dispatchers hand cases."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from flask import Blueprint, redirect, render_template, request, url_for

from ecall_gateway.domain.dispatch.recipient import FORMATS, SECRETS, Recipient
from ecall_gateway.domain.errors import Conflict, Invalid, NotFound
from ecall_gateway.services.handover import recipients
from ecall_gateway.services.operations import journal
from ecall_gateway.web import problems
from ecall_gateway.web.admin.accounts import Page
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import actor, admins_and_auditors, admins_only
from ecall_gateway.web.staff import forms

blueprint = Blueprint("recipients", __name__, url_prefix="/admin/recipients")


def _state(recipient: Recipient) -> object:
    """The page shows only whether a secret is set, so the audit trail tells whether one was replaced."""
    return recipients.shown(recipient), journal.last_entry_id(gateway(), "recipient.edited", recipient.name)


def _stored(name: str) -> object:
    with suppress(NotFound):
        return _state(recipients.named(recipients.everyone(gateway()), name))
    return None


def _page(name: str, typed: dict[str, Any] | None = None, problem: str | None = None) -> str:
    """The name is that of the recipient being changed, or empty for a new one."""
    everyone = recipients.everyone(gateway())
    stored = recipients.shown(recipient := recipients.named(everyone, name) if name else Recipient(""))
    values = {"everyone": everyone, "areas": recipients.areas(gateway()), "formats": FORMATS}
    form = {"stored_link": _state(recipient), "link": stored | (typed or {}), "is_typed": bool(typed)}
    return render_template("admin/recipients.html", name=name, problem=problem, **form, **values)


def _stale_page(problem: str) -> str:
    name = request.form.get("name", "")
    return _page(name if _stored(name) else "", problem=problem)


_unless_changed = forms.once(lambda: _stored(request.form.get("name", "")), _stale_page)


def _change(name: str, work: Callable[[dict[str, Any]], None]) -> Page:
    fields = ("telephone", "format", "url", "user", "server_ca")
    entered: dict[str, Any] = {each: request.form.get(each, "").replace("\r\n", "\n") for each in fields}
    entered["counties"] = request.form.getlist("counties")
    try:
        work(entered | forms.typed_secrets(SECRETS))
    except (Invalid, Conflict) as problem:
        status, message = problems.explain(problem)
        return _page(name, entered | {"name": request.form.get("name", "")}, message), status
    return redirect(url_for(".index", saved=1), 303)


@blueprint.get("")
@admins_and_auditors
def index() -> str:
    return _page(request.args.get("name", ""))


@blueprint.post("/add")
@admins_only
@forms.once()
def add() -> Page:
    return _change(
        "", lambda entered: recipients.add(gateway(), actor(), request.form.get("name", ""), entered)
    )


@blueprint.post("/edit")
@admins_only
@_unless_changed
def edit() -> Page:
    name = request.form.get("name", "")
    return _change(name, lambda entered: recipients.edit(gateway(), actor(), name, entered))


@blueprint.post("/remove")
@admins_only
@_unless_changed
def remove() -> Page:
    recipients.remove(gateway(), actor(), request.form.get("name", ""))
    return redirect(url_for(".index", saved=1), 303)
