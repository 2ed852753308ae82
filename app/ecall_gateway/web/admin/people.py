"""A case's record, and a person's data."""

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug import Response

from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.services.dispatch import searching
from ecall_gateway.services.reporting import case_record, person
from ecall_gateway.web import problems
from ecall_gateway.web.admin import record_page
from ecall_gateway.web.context import gateway
from ecall_gateway.web.downloads import ZIP, download
from ecall_gateway.web.guard import actor, admins_and_auditors, admins_only
from ecall_gateway.web.staff import forms, language

blueprint = Blueprint("people", __name__, url_prefix="/admin")


def page() -> record_page.Page:
    return record_page.writer(gateway().settings, language.current())


@blueprint.get("/cases")
@admins_and_auditors
def cases() -> Response | str:
    """A number is a case's own. Anything else, such as a SID, is searched for as at a desk."""
    text, found = request.args.get("id", "").strip(), None
    if text:
        found = searching.search(gateway(), text, for_desk=True)
        own = [case for case in found.cases if text == str(case.id)]
        by_sid = [case for case in found.cases if (case.facts.sid or "").upper() == text.upper()]
        if len(exact := {case.id for case in (*own, *by_sid)}) == 1:
            return redirect(url_for(".record", case_id=exact.pop()), 303)
    return render_template("admin/record.html", found=found)


@blueprint.get("/cases/<int:case_id>")
@admins_and_auditors
def record(case_id: int) -> str:
    found = case_record.read(gateway(), actor(), case_id)
    return render_template(
        "admin/record.html", **record_page.values(gateway().settings, language.current(), found)
    )


@blueprint.get("/cases/<int:case_id>/record.zip")
@admins_and_auditors
def archive(case_id: int) -> Response:
    return download(f"case-{case_id}.zip", case_record.export(gateway(), actor(), case_id, page()), ZIP)


# By POST, so that the number stays out of addresses and their logs.
@blueprint.route("/person", methods=["GET", "POST"])
@admins_only
def personal_data() -> ResponseReturnValue:
    if request.method != "POST":
        return render_template("admin/person.html")
    subject, action = request.form.get("subject", ""), request.form.get("action")
    try:
        if action == "export":
            return download("personal-data.zip", person.export(gateway(), actor(), subject, page()), ZIP)
        return _erase() if action == "erase" and request.form.get("sure") else _holdings()
    except (Invalid, Conflict) as problem:
        status, message = problems.explain(problem)
        return render_template("admin/person.html", problem=message), status


def _holdings(problem: str | None = None) -> str:
    found = person.find(gateway(), actor(), request.form.get("subject", ""))
    return render_template("admin/person.html", found=found, problem=problem)


@forms.once(lambda: person.erasable_now(gateway(), request.form.get("subject", "")), _holdings)
def _erase() -> str:
    found = person.erase(gateway(), actor(), request.form.get("subject", ""))
    return render_template("admin/person.html", found=found, erased=True)
