"""POST /mlp: a carrier's emerep at the edge, and a control room's eme_lir on the inside."""

from flask import Blueprint, Response, request
from werkzeug.exceptions import HTTPException

from ecall_gateway.domain.errors import Unreadable
from ecall_gateway.domain.finding import Findings
from ecall_gateway.domain.receipt import Outcome
from ecall_gateway.formats.mlp import reader, results, writer
from ecall_gateway.formats.parsing import encoding, xml
from ecall_gateway.services.location import concentrator, push
from ecall_gateway.services.location.messages import REPORT
from ecall_gateway.web.context import basic_login, bearer_token, caller, gateway
from ecall_gateway.web.edge import partner
from ecall_gateway.web.edge.body import request_body
from ecall_gateway.web.guard import public

blueprint = Blueprint("mlp", __name__)

_XML = "text/xml; charset=utf-8"


def _error(status: int, code: int, detail: str, headers: dict[str, str] | None = None) -> Response:
    return Response(writer.general_error(code, detail), status, headers, content_type=_XML)


@blueprint.post("/mlp")
@public
def message() -> Response:
    settings = gateway().settings
    try:
        with request_body() as body:
            try:
                root = xml.parse(body, Findings(), charset=encoding.charset_of(request.content_type or ""))
            except Unreadable as problem:
                # A carrier's broken report belongs in the journal.
                return (
                    _push(body)
                    if settings.serves_partners
                    else _error(400, results.SYNTAX_ERROR, str(problem))
                )
            service = xml.name(reader.service_of(root))
            if settings.serves_partners and service != "eme_lir" and xml.name(root) != "svc_init":
                return _push(body)
            asked = reader.read_request(root)
    except HTTPException as error:
        return _error(error.code or 400, results.FORMAT_ERROR, error.description or error.name)
    if not settings.serves_staff or service != "eme_lir":
        return _error(404, results.NOT_SUPPORTED, "This address does not offer that service.")
    return Response(
        concentrator.answer(gateway(), asked, caller(), bearer_token(), basic_login()), content_type=_XML
    )


def _push(body: bytes) -> Response:
    receipt = push.receive(gateway(), REPORT, body, request.content_type or "", caller(), basic_login())
    headers = partner.receipt_headers(receipt)
    if receipt.accepted:
        return Response(b"", headers=headers, content_type=_XML)
    status, code, detail = {
        Outcome.DENIED: (401, results.UNAUTHORIZED, "The caller is not a known carrier."),
        Outcome.FAILED: (503, results.SYSTEM_FAILURE, receipt.reason),
    }.get(receipt.outcome, (400, results.FORMAT_ERROR, receipt.reason))
    return _error(status, code, detail or "", headers | (partner.CHALLENGE if status == 401 else {}))
