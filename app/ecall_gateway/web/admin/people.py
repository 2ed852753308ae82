"""A case's record, and a person's data."""

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug import Response

from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.services.reporting import case_record, person
from ecall_gateway.web import problems
from ecall_gateway.web.admin import record_page
from ecall_gateway.web.context import gateway, whole_number
from ecall_gateway.web.downloads import ZIP, download
from ecall_gateway.web.guard import actor, admins_and_auditors, admins_only
from ecall_gateway.web.staff import language

blueprint = Blueprint("people", __name__, url_prefix="/admin")


def page() -> record_page.Page:
    return record_page.writer(gateway().settings, language.current())


@blueprint.get("/cases")
@admins_and_auditors
def cases() -> Response | str:
    if case_id := whole_number("id", request.args.get("id", "").strip()):
        return redirect(url_for(".record", case_id=case_id), 303)
    return render_template("admin/record.html")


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
def personal_data() -> Response | str | tuple[str, int]:
    if request.method != "POST":
        return render_template("admin/person.html")
    subject, action = request.form.get("subject", ""), request.form.get("action")
    try:
        if action == "export":
            return download("personal-data.zip", person.export(gateway(), actor(), subject, page()), ZIP)
        erases = action == "erase" and bool(request.form.get("sure"))
        found = (person.erase if erases else person.find)(gateway(), actor(), subject)
    except (Invalid, Conflict) as problem:
        status, message = problems.explain(problem)
        return render_template("admin/person.html", problem=message), status
    return render_template("admin/person.html", found=found, erased=erases)
