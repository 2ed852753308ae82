"""What the partners' routes share: SOAP over HTTP, contracts, and receipts in headers."""

import logging
from collections.abc import Callable
from urllib.parse import quote

from flask import Response, request
from werkzeug.exceptions import HTTPException

from ecall_gateway.domain.finding import Code
from ecall_gateway.domain.receipt import NO_TOKEN, STRANGERS, Outcome, Receipt
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.formats.soap import envelope, wsdl
from ecall_gateway.web.context import caller, gateway, public_url
from ecall_gateway.web.edge.body import request_body, unread_part

log = logging.getLogger(__name__)

CHALLENGE = {"WWW-Authenticate": 'Basic realm="carriers", charset="UTF-8"'}
ONBOARDING = "onboarding: every event is treated as a test, and no dispatcher is alerted"

# Percent-encode all else, so that a sender's text cannot end the header or leave ASCII.
_HEADER_SAFE = " !\"#$&'()*+,-./:;<=>?@[]^_`{|}~"
# nginx's default buffer holds 4 KiB of headers.
_HEADER_LIMIT = 1500


def contract(name: str) -> Response:
    return Response(wsdl.contract(name, public_url()), content_type="text/xml; charset=utf-8")


def serve_soap(
    operation: Callable[[envelope.Request], tuple[bytes, Receipt]],
    *,
    challenges: bool = False,
    keep: Callable[[bytes, str], Receipt | None] | None = None,
) -> Response:
    """`keep` gets a request that would fail again as it is, and why. It records one from a known partner."""
    content_type = request.content_type or ""
    dialect, status, unread = envelope.dialect_of(content_type), None, b""
    try:
        with request_body(wants_ends=bool(keep)) as body:
            call = envelope.read_request(body, content_type)
            dialect = call.dialect
            answer, receipt = operation(call)
        headers = receipt_headers(receipt)
        # Many clients send Basic credentials only once they are challenged.
        if challenges and receipt.outcome == Outcome.DENIED:
            return Response(answer, 401, headers | CHALLENGE, content_type=dialect.content_type)
        return Response(answer, headers=headers, content_type=dialect.content_type)
    except envelope.Fault as raised:
        fault, unread = raised, body
    except HTTPException as error:
        fault, status = (
            envelope.Fault(
                "Server" if error.code == 503 else "Client", error.description or error.name, dialect
            ),
            error.code,
        )
        unread = unread_part(error)
    except Exception:
        log.exception("A SOAP call failed")
        fault = envelope.Fault("Server", "The gateway failed. Send the message again.", dialect)
    reason, headers = Sentence("SOAP fault {}", fault.code + (f", HTTP {status}" if status else "")), {}
    if kept := keep and unread and keep(unread, reason):
        headers = receipt_headers(kept)
    else:
        note_unreadable(reason)
    return Response(
        fault.envelope(), status or fault.status, headers, content_type=fault.dialect.content_type
    )


def note_unreadable(reason: str) -> None:
    """The parser's own words are left out: they can quote the envelope, and so a password."""
    receipt_headers(
        gateway().denials.record(Receipt("unreadable", Outcome.DENIED, caller().address, reason=reason))
    )


def note(receipt: Receipt) -> None:
    """Logs and counts the call."""
    gateway().monitor.count(receipt)
    fields = {name: getattr(receipt, name) for name in ("operation", "account", "outcome", "case_id")}
    is_routine = receipt.outcome in (*STRANGERS, Outcome.HEARTBEAT)
    log.log(logging.DEBUG if is_routine else logging.INFO, "call", extra={"receipt_id": receipt.id, **fields})


def receipt_headers(receipt: Receipt) -> dict[str, str]:
    """Notes the call too. A stranger is told of nothing but the form of its own call."""
    note(receipt)
    if receipt.outcome in (*STRANGERS, Outcome.GRANTED) and not (receipt.reason or "").startswith(NO_TOKEN):
        return {}
    if receipt.outcome == Outcome.HEARTBEAT:
        return {"X-ECall-Outcome": receipt.outcome.value}  # No journal line has its receipt.
    headers = {"X-ECall-Receipt": receipt.id, "X-ECall-Outcome": receipt.outcome.value}
    if receipt.reason:
        headers["X-ECall-Reason"] = _header(receipt.reason)
    if receipt.findings:
        headers["X-ECall-Findings"] = _header(", ".join(f"{f.code}:{f.field}" for f in receipt.findings))
    if any(finding.code == Code.ONBOARDING for finding in receipt.findings):
        headers["X-ECall-Mode"] = ONBOARDING
    return headers


def plain_answer(receipt: Receipt) -> Response:
    """For a protocol that has no answer of its own."""
    headers = receipt_headers(receipt)
    if receipt.outcome == Outcome.DENIED:
        return Response(b"", 401, CHALLENGE, content_type="text/plain")
    status = 200 if receipt.accepted else 503 if receipt.outcome == Outcome.FAILED else 400
    return Response("" if receipt.accepted else receipt.reason, status, headers, mimetype="text/plain")


def _header(text: str) -> str:
    encoded = quote(text, safe=_HEADER_SAFE, errors="replace")
    return encoded if len(encoded) <= _HEADER_LIMIT else encoded[:_HEADER_LIMIT].rpartition(" ")[0] + " ..."
