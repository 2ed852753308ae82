"""Accounts and their passwords."""

from collections.abc import Callable
from dataclasses import asdict
from datetime import timedelta
from functools import partial
from typing import Any

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug import Response

from ecall_gateway.domain import clock
from ecall_gateway.domain.account import Account, Profile, Realm, Role
from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.services.identity import accounts, profiles
from ecall_gateway.services.location import links
from ecall_gateway.services.operations import journal
from ecall_gateway.services.tpsp import conformance
from ecall_gateway.web import problems
from ecall_gateway.web.context import caller, gateway, whole_number
from ecall_gateway.web.downloads import download
from ecall_gateway.web.guard import actor, admins_and_auditors, admins_only
from ecall_gateway.web.staff import forms
from ecall_gateway.web.staff.language import local_time

blueprint = Blueprint("accounts", __name__, url_prefix="/admin")

Page = Response | str | tuple[str, int]

_SWITCHES = {
    "disable": accounts.disable,
    "enable": accounts.enable,
    "end-overlap": accounts.end_overlap,
    "reset-totp": accounts.reset_second_factor,
}


def _entered(role: Role) -> dict[str, Any]:
    """The form's values in the profile's shapes: a list is one item to a line."""
    entered: dict[str, Any] = {}
    for name in profiles.FIELDS_OF[role]:
        text, default = request.form.get(name, ""), getattr(Profile(), name)
        entered[name] = (
            bool(text) if isinstance(default, bool) else text.splitlines() if default == () else text
        )
    return entered


def _role() -> Role:
    try:
        return Role(request.values.get("role", ""))
    except ValueError:
        raise Invalid("Choose a role.") from None


def _access(account: Account) -> object:
    """What the buttons under Access are about."""
    return (
        account.enabled,
        account.epoch,
        account.password_version,
        account.previous_until,
        account.totp_secret,
    )


def _access_now(name: str, **_: str) -> object:
    return _access(accounts.get(gateway(), name))


def link_state(name: str) -> object:
    """The page shows only whether a secret is set, so the audit trail tells whether one was replaced."""
    name = accounts.get(gateway(), name).name
    return links.shown(gateway(), name), journal.last_entry_id(gateway(), "carrier.edited", name)


def _stale_page(name: str, problem: str, **_: str) -> str:
    return account_page(name, problem=problem)


def account_page(name: str, **more: Any) -> str:
    account = accounts.get(gateway(), name)
    values = {
        "account": account,
        "profile": {
            key: value
            for key, value in asdict(account.profile).items()
            if key in profiles.FIELDS_OF[account.role]
        },
        "access": _access(account),
        "overlapping": account.overlapping(clock.now()),
        "link": links.shown(gateway(), account.name) if account.role == Role.CARRIER else None,
        "stored_link": link_state(account.name) if account.role == Role.CARRIER else None,
        "last_use": conformance.last_use(gateway(), account, partial(local_time, full=True)),
        "report": conformance.report(gateway(), account) if account.role.realm == Realm.PARTNERS else None,
    }
    return render_template("admin/account.html", **{**values, **more})


def change(name: str, work: Callable[[], object], **kept: Any) -> Page:
    """A mistake is shown on the account's page, with what was typed still in the form."""
    try:
        work()
    except (Invalid, Conflict) as problem:
        status, message = problems.explain(problem)
        # After a conflict the form must show what is stored now, not what was typed over an old view.
        return account_page(name, problem=message, **(kept if isinstance(problem, Invalid) else {})), status
    return redirect(url_for("admin.accounts.show", name=name, saved=1), 303)


@blueprint.get("/accounts")
@admins_and_auditors
def index() -> str:
    everyone = accounts.everyone(gateway())
    contacts = {
        a.name: conformance.last_contact(gateway(), a) for a in everyone if a.role.realm == Realm.PARTNERS
    }
    return render_template("admin/accounts.html", accounts=everyone, contacts=contacts, now=clock.now())


@blueprint.route("/new-account", methods=["GET", "POST"])
@admins_only
@forms.once()
def create() -> Page:
    role = _role()
    profile, name = _entered(role), request.form.get("name", "").strip()
    if request.method != "POST":
        # A provider's first messages are trials, and would sound at every desk.
        start = profile | ({"onboarding": True} if role == Role.TPSP else {})
        return render_template("admin/new_account.html", role=role, profile=start)
    try:
        password = accounts.create(gateway(), actor(), name, role, profile=profile)
    except (Invalid, Conflict) as problem:
        return render_template(
            "admin/new_account.html", role=role, profile=profile, problem=str(problem)
        ), 400
    return render_template("admin/password.html", name=name, password=password)


@blueprint.get("/accounts/<name>")
@admins_and_auditors
def show(name: str) -> str:
    return account_page(name)


@blueprint.post("/accounts/<name>")
@admins_only
@forms.once(lambda name: accounts.get(gateway(), name).profile, _stale_page)
def edit(name: str) -> Page:
    profile = _entered(accounts.get(gateway(), name).role)
    return change(
        name,
        lambda: accounts.edit(
            gateway(), actor(), name, profile, seen=request.form.get("seen"), caller=caller()
        ),
        profile=profile,
    )


@blueprint.post("/accounts/<name>/<any(disable, enable, 'end-overlap', 'reset-totp'):switch>")
@admins_only
@forms.once(_access_now, _stale_page)
def switch(name: str, switch: str) -> Page:
    return change(name, lambda: _SWITCHES[switch](gateway(), actor(), name))


@blueprint.post("/accounts/<name>/rotate")
@admins_only
@forms.once(_access_now, _stale_page)
def rotate(name: str) -> Page:
    try:
        # A program that sends no `seen` must still say which password it replaces.
        if request.form.get("version") != str(accounts.get(gateway(), name).password_version):
            raise Conflict("The password has already been rotated since that page was shown.")
        hours = min(whole_number("The overlap", request.form.get("hours")) or 0, 10**6)
        password = accounts.rotate(gateway(), actor(), name, overlap=timedelta(hours=hours))
    except (Invalid, Conflict) as problem:
        return account_page(name, problem=str(problem)), 400
    return render_template("admin/password.html", name=name, password=password, hours=hours)


@blueprint.get("/accounts/<name>/report.txt")
@admins_and_auditors
def report(name: str) -> Response:
    account = accounts.get(gateway(), name)
    text = conformance.as_text(conformance.report(gateway(), account))
    return download(f"conformance-{account.name}.txt", text.encode(), "text/plain; charset=utf-8")
