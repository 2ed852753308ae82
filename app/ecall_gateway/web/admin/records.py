"""The journal and the audit trail."""

from collections.abc import Callable
from typing import Any, TypeVar

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug import Response

from ecall_gateway.domain.errors import Conflict, Invalid, NotFound
from ecall_gateway.domain.finding import Code, Findings
from ecall_gateway.domain.receipt import JOURNALLED, Outcome
from ecall_gateway.domain.text import printable
from ecall_gateway.formats.parsing.encoding import decode
from ecall_gateway.services.identity import accounts
from ecall_gateway.services.operations import journal as journal_service
from ecall_gateway.services.tpsp.reprocess import of_refusals
from ecall_gateway.services.tpsp.reprocess import reprocess as run_again
from ecall_gateway.web import problems
from ecall_gateway.web.context import gateway, whole_number
from ecall_gateway.web.downloads import download
from ecall_gateway.web.guard import actor, admins_and_auditors, admins_only
from ecall_gateway.web.staff import forms

blueprint = Blueprint("records", __name__, url_prefix="/admin")

PAGE = 100

T = TypeVar("T")


def _terms(*names: str) -> dict[str, Any]:
    terms = {name: printable(_given(name).strip()[:500]) or None for name in names}
    return terms | journal_service.searched_period(
        request.args.get("since"), request.args.get("until"), gateway().settings.zone
    )


def _given(name: str) -> str:
    return ",".join(filter(None, request.args.getlist(name)))


def _links(last: object) -> dict[str, str | None]:
    known = ("account", "outcome", "identifier", "receipt_id", "actor", "action", "subject", "since", "until")
    query: dict[str, Any] = {name: _given(name) for name in known if _given(name)}
    view = str(request.endpoint)
    return {
        "commas": url_for(view, **query, csv="commas"),
        "semicolons": url_for(view, **query, csv="semicolons"),
        "older": url_for(view, **query, before=last) if last else None,
    }


def _found(search: Callable[[], list[T]]) -> tuple[list[T], str | None, int]:
    """An unknown name or a wrong period is said above the form, so that it can be corrected there."""
    try:
        return search(), None, 200
    except (NotFound, Invalid) as problem:
        return [], str(problem), 400 if isinstance(problem, Invalid) else 200


@blueprint.get("/journal")
@admins_and_auditors
def journal() -> Response | tuple[str, int]:
    def wanted() -> journal_service.JournalFilter:
        return journal_service.JournalFilter(**_terms("account", "outcome", "identifier", "receipt_id"))

    if layout := request.args.get("csv"):
        return download(
            "journal.csv",
            journal_service.journal_csv(gateway(), actor(), wanted(), semicolons=layout == "semicolons"),
        )
    before = printable(request.args.get("before", "")[:32])
    calls, problem, status = _found(
        lambda: journal_service.calls(gateway(), wanted(), before=before, limit=PAGE)
    )
    names = [account.name for account in accounts.everyone(gateway()) if account.role.realm == "partners"]
    links = _links(calls[-1].id if len(calls) == PAGE else None)
    return render_template(
        "admin/journal.html",
        calls=calls,
        names=names,
        outcomes=JOURNALLED,
        links=links,
        problem=problem,
        taken=of_refusals(gateway(), calls),
    ), status


@blueprint.get("/journal/<receipt_id>")
@admins_and_auditors
def call(receipt_id: str, problem: str | None = None) -> str:
    receipt = journal_service.call(gateway(), actor(), receipt_id)
    taken = of_refusals(gateway(), [receipt]).get(receipt.id)
    return render_template(
        "admin/call.html",
        receipt=receipt,
        message=printable(decode(receipt.body or b"", Findings())),
        taken=taken,
        can_retry=receipt.outcome == Outcome.REFUSED
        and receipt.operation in gateway().handlers
        and not taken,
        was_onboarding=any(finding.code == Code.ONBOARDING for finding in receipt.findings),
        problem=problem,
    )


@blueprint.post("/journal/<receipt_id>/reprocess")
@admins_only
@forms.once()
def reprocess(receipt_id: str) -> Response | tuple[str, int]:
    corrected = request.form["message"].encode() if "message" in request.form else None
    try:
        result = run_again(gateway(), actor(), receipt_id, corrected, as_real="real" in request.form)
        if not result.accepted:
            raise Invalid("It was not taken, and nothing was stored. {}", result.reason)
    except (Invalid, Conflict) as problem:
        status, message = problems.explain(problem)
        return call(receipt_id, message), status
    # A try that is queued has no page yet.
    return redirect(
        url_for(".call", receipt_id=result.id if result.outcome in JOURNALLED else receipt_id), 303
    )


@blueprint.get("/audit")
@admins_and_auditors
def audit() -> Response | tuple[str, int]:
    def wanted() -> journal_service.AuditFilter:
        return journal_service.AuditFilter(**_terms("actor", "action", "subject"))

    if layout := request.args.get("csv"):
        return download(
            "audit.csv",
            journal_service.audit_csv(gateway(), actor(), wanted(), semicolons=layout == "semicolons"),
        )
    before = whole_number("before", request.args.get("before"))
    entries, problem, status = _found(
        lambda: journal_service.audit_trail(gateway(), wanted(), before=before, limit=PAGE)
    )
    links = _links(entries[-1].id if len(entries) == PAGE else None)
    chosen = _given("action").replace(",", " ").split()
    actions = sorted({*journal_service.recent_actions(gateway()), *chosen})
    return render_template(
        "admin/audit.html", entries=entries, links=links, problem=problem, actions=actions, chosen=chosen
    ), status
