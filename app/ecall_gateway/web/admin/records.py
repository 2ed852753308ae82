"""The journal and the audit trail."""

from collections.abc import Callable
from typing import Any, TypeVar

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug import Response

from ecall_gateway.domain.errors import NotFound
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.receipt import JOURNALLED, Outcome
from ecall_gateway.domain.text import printable
from ecall_gateway.formats.parsing.encoding import decode
from ecall_gateway.services.identity import accounts
from ecall_gateway.services.operations import journal as journal_service
from ecall_gateway.services.tpsp.reprocess import reprocess as run_again
from ecall_gateway.web.context import gateway, whole_number
from ecall_gateway.web.downloads import download
from ecall_gateway.web.guard import actor, admins_and_auditors, admins_only

blueprint = Blueprint("records", __name__, url_prefix="/admin")

PAGE = 100

T = TypeVar("T")


def _terms(*names: str) -> dict[str, Any]:
    terms = {name: printable(request.args.get(name, "").strip()[:100]) or None for name in names}
    return terms | journal_service.period(
        request.args.get("since"), request.args.get("until"), gateway().settings.zone
    )


def _links(last: object) -> dict[str, str | None]:
    known = ("account", "outcome", "identifier", "receipt_id", "actor", "action", "subject", "since", "until")
    query: dict[str, Any] = {name: request.args[name] for name in known if request.args.get(name)}
    view = str(request.endpoint)
    return {
        "commas": url_for(view, **query, csv="commas"),
        "semicolons": url_for(view, **query, csv="semicolons"),
        "older": url_for(view, **query, before=last) if last else None,
    }


def _found(search: Callable[[], list[T]]) -> tuple[list[T], str | None]:
    """An unknown name is said above the form, so that it can be corrected there."""
    try:
        return search(), None
    except NotFound as problem:
        return [], str(problem)


@blueprint.get("/journal")
@admins_and_auditors
def journal() -> Response | str:
    wanted = journal_service.JournalFilter(**_terms("account", "outcome", "identifier", "receipt_id"))
    if layout := request.args.get("csv"):
        return download(
            "journal.csv",
            journal_service.journal_csv(gateway(), actor(), wanted, semicolons=layout == "semicolons"),
        )
    before = printable(request.args.get("before", "")[:32])
    calls, problem = _found(lambda: journal_service.calls(gateway(), wanted, before=before, limit=PAGE))
    names = [account.name for account in accounts.everyone(gateway()) if account.role.realm == "partners"]
    links = _links(calls[-1].id if len(calls) == PAGE else None)
    return render_template(
        "admin/journal.html", calls=calls, names=names, outcomes=JOURNALLED, links=links, problem=problem
    )


@blueprint.get("/journal/<receipt_id>")
@admins_and_auditors
def call(receipt_id: str) -> str:
    receipt = journal_service.call(gateway(), actor(), receipt_id)
    message = printable(decode(receipt.body or b"", Findings()))
    can_retry = receipt.outcome == Outcome.REFUSED and receipt.operation in gateway().handlers
    return render_template("admin/call.html", receipt=receipt, message=message, can_retry=can_retry)


@blueprint.post("/journal/<receipt_id>/reprocess")
@admins_only
def reprocess(receipt_id: str) -> Response:
    corrected = request.form["message"].encode() if "message" in request.form else None
    result = run_again(gateway(), actor(), receipt_id, corrected)
    in_journal = result.outcome in JOURNALLED
    return redirect(url_for(".call", receipt_id=result.id) if in_journal else url_for(".journal"), 303)


@blueprint.get("/audit")
@admins_and_auditors
def audit() -> Response | str:
    wanted = journal_service.AuditFilter(**_terms("actor", "action", "subject"))
    if layout := request.args.get("csv"):
        return download(
            "audit.csv",
            journal_service.audit_csv(gateway(), actor(), wanted, semicolons=layout == "semicolons"),
        )
    before = whole_number("before", request.args.get("before"))
    entries, problem = _found(
        lambda: journal_service.audit_trail(gateway(), wanted, before=before, limit=PAGE)
    )
    links = _links(entries[-1].id if len(entries) == PAGE else None)
    return render_template("admin/audit.html", entries=entries, links=links, problem=problem)
