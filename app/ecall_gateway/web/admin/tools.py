"""Checking a pasted message, and the signing keys."""

import json

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug import Response

from ecall_gateway.domain.account import Realm
from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.services.identity import accounts
from ecall_gateway.services.operations.check import check as read
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import actor, admins_and_auditors, admins_only
from ecall_gateway.web.staff import forms

blueprint = Blueprint("tools", __name__, url_prefix="/admin")


@blueprint.route("/check", methods=["GET", "POST"])
@admins_only
def check() -> str:
    if request.method != "POST":
        return render_template("admin/check.html")
    try:
        result = read(request.form.get("message", "").encode(), gateway().settings.area)
    except Unreadable as problem:
        return render_template("admin/check.html", problem=Sentence("It would be refused. {}", problem))
    return render_template(
        "admin/check.html", result=result, document=json.dumps(result, indent=2, ensure_ascii=False)
    )


@blueprint.get("/keys")
@admins_and_auditors
def keys(problem: str | None = None, **_: str) -> str:
    return render_template("admin/keys.html", keys=accounts.keys(gateway()), problem=problem)


def _newest_key(realm: str) -> str | None:
    return next((key.id for key in accounts.keys(gateway())[Realm(realm)]), None)


@blueprint.post("/keys/<any(partners, staff):realm>")
@admins_only
@forms.once(_newest_key, keys)
def rotate_key(realm: str) -> Response:
    accounts.rotate_key(gateway(), actor(), Realm(realm), revoke=bool(request.form.get("revoke")))
    return redirect(url_for(".keys"), 303)
