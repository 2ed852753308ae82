"""A carrier's servers and secrets, and the imports of its subscriber files."""

from dataclasses import asdict
from typing import Any

from flask import Blueprint, render_template, request

from ecall_gateway.domain.locating.carrier import SECRETS, Link
from ecall_gateway.services.location import links
from ecall_gateway.services.register import load
from ecall_gateway.web.admin.accounts import Page, account_page, change, link_state
from ecall_gateway.web.context import gateway, whole_number
from ecall_gateway.web.guard import actor, admins_and_auditors, admins_only
from ecall_gateway.web.staff import forms

blueprint = Blueprint("carriers", __name__, url_prefix="/admin")


@blueprint.post("/accounts/<name>/link")
@admins_only
@forms.once(link_state, account_page)
def edit(name: str) -> Page:
    entered: dict[str, Any] = {}
    for key, default in asdict(Link()).items():
        if key not in SECRETS:
            text = request.form.get(key, "").replace("\r\n", "\n")
            entered[key] = text.splitlines() if default == () else text
    return change(
        name,
        lambda: links.edit(gateway(), actor(), name, entered | forms.typed_secrets(SECRETS)),
        link=links.shown(gateway(), name) | entered,
        is_typed=True,
    )


@blueprint.get("/imports")
@admins_and_auditors
def imports() -> str:
    jobs = load.history(gateway(), before=whole_number("before", request.args.get("before")))
    return render_template("admin/imports.html", jobs=jobs)


@blueprint.get("/imports/<int:import_id>")
@admins_and_auditors
def report(import_id: int) -> str:
    return render_template("admin/import.html", job=load.get(gateway(), import_id))
