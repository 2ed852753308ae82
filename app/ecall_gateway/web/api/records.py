from flask import Blueprint, request
from werkzeug import Response

from ecall_gateway.domain.errors import Invalid
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.services.reporting import case_record, statistics
from ecall_gateway.web.admin import people
from ecall_gateway.web.api.json_schema import Shape, ref
from ecall_gateway.web.api.operations import Operation, optional
from ecall_gateway.web.context import gateway, query_time
from ecall_gateway.web.downloads import ZIP, download
from ecall_gateway.web.guard import actor, admins_and_auditors

blueprint = Blueprint("records", __name__)


@blueprint.get("/statistics")
@admins_and_auditors
@Operation(
    "Counts of real cases over a period; for admins and auditors",
    ref("Statistics"),
    media={"text/csv": str},
    query={
        "from": optional(str, "A local date, or a time. Default: 30 days before `to`."),
        "to": optional(str, "A date includes that day. Default: today."),
        "format": optional(Shape(str, enum=("json", "csv")), "Default: json."),
    },
)
def figures() -> Document | Response:
    if (form := request.args.get("format") or "json") not in ("json", "csv"):
        raise Invalid("format is json or csv.")
    found = statistics.read(gateway(), query_time("from"), query_time("to"))
    return (
        download("statistics.csv", statistics.as_csv(found, semicolons=False))
        if form == "csv"
        else statistics.as_json(found)
    )


@blueprint.get("/cases/<int:case_id>/record")
@admins_and_auditors
@Operation("A case's whole record; for admins and auditors", media={"application/zip": bytes})
def record(case_id: int) -> Response:
    return download(
        f"case-{case_id}.zip", case_record.export(gateway(), actor(), case_id, people.page()), ZIP
    )
