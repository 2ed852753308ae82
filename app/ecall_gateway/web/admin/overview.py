"""The first page, and statistics."""

from datetime import timedelta

from flask import Blueprint, render_template, request
from werkzeug import Response

from ecall_gateway.domain import clock
from ecall_gateway.domain.errors import Invalid, Unavailable
from ecall_gateway.services.operations import overview
from ecall_gateway.services.reporting import statistics
from ecall_gateway.web.console import banners
from ecall_gateway.web.context import gateway
from ecall_gateway.web.downloads import download
from ecall_gateway.web.guard import admins_and_auditors
from ecall_gateway.web.staff.language import gettext as _

blueprint = Blueprint("overview", __name__, url_prefix="/admin")

# A longer period is drawn by months.
_MOST_DAYS = 100


@blueprint.get("/", strict_slashes=False)
@admins_and_auditors
def index() -> str:
    """It is most needed when the database is down."""
    try:
        partners = overview.partners(gateway()) if gateway().lifeline.failover.answering else None
    except Unavailable:
        partners = None
    return render_template(
        "admin/overview.html",
        alarms=banners.of_alarms(),
        nodes=overview.nodes(gateway()),
        partners=partners,
        now=clock.now(),
    )


@blueprint.get("/statistics")
@admins_and_auditors
def figures() -> Response | str | tuple[str, int]:
    since, until = request.args.get("from"), request.args.get("to")
    try:
        found = statistics.read(gateway(), since, until)
    except Invalid as problem:
        return render_template(
            "admin/statistics.html", first=since or "", last=until or "", problem=str(problem)
        ), 400
    document = statistics.as_json(found)
    if (form := request.args.get("export")) == "json":
        return download("statistics.json", statistics.as_json_file(found), "application/json")
    if form:
        return download("statistics.csv", statistics.as_csv(found, semicolons=form == "semicolons"))
    zone = gateway().settings.zone
    first, last = (
        each.astimezone(zone).date() for each in (found.since, found.until - timedelta(microseconds=1))
    )
    days = [first + timedelta(days=number) for number in range((last - first).days + 1)]
    over_time: dict[str, int] = {}
    for day in days:
        label = f"{day:%d.%m}" if len(days) <= _MOST_DAYS else f"{day:%m.%Y}"
        over_time[label] = over_time.get(label, 0) + document["by_day"].get(str(day), 0)
    title = _("By day") if len(days) <= _MOST_DAYS else _("By month")
    return render_template(
        "admin/statistics.html",
        figures=document,
        first=first,
        last=last,
        over_time=over_time,
        title=title,
        counted_at=found.counted_at,
    )
