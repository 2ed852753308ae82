"""The TPSP service: GetAcces and SendData."""

from flask import Blueprint, Response, g

from ecall_gateway.domain import clock
from ecall_gateway.domain.receipt import STRANGERS, Outcome, Receipt
from ecall_gateway.domain.sentence import Sentence
from ecall_gateway.formats.soap import envelope, parameters
from ecall_gateway.services.tpsp import access
from ecall_gateway.web.context import caller, gateway
from ecall_gateway.web.edge import partner
from ecall_gateway.web.guard import public

PATH = "/eCallProxy.TPSP112/TPSP112.svc"
CONTRACT = "ITPSP112"

# A failed one is worth sending again, which a refusal would not tell the sender.
_WORST_FIRST = {
    Outcome.FAILED: 1,
    Outcome.REFUSED: 2,
    Outcome.QUEUED: 3,
    Outcome.STORED: 4,
    Outcome.DUPLICATE: 5,
    Outcome.HEARTBEAT: 6,
}

blueprint = Blueprint("tpsp", __name__)


@blueprint.get(PATH)
@public
def wsdl() -> Response:
    return partner.contract("TPSP112.wsdl")


@blueprint.post(PATH)
@public
def call() -> Response:
    response = partner.serve_soap(_operation, keep=_keep)
    if standing := "accepted_token" in g and access.standing(gateway(), g.accepted_token):
        account, password_ends = standing
        if account.profile.onboarding:
            response.headers["X-ECall-Mode"] = partner.ONBOARDING
        if password_ends:
            response.headers["X-ECall-Password"] = f"ends {clock.rfc3339(password_ends)}; use the new one"
    return response


def _keep(body: bytes, reason: str) -> Receipt | None:
    return access.refuse_unread(
        gateway(), body, caller(), Sentence("The request around it could not be read ({}).", reason)
    )


def _send_data(call: envelope.Request) -> Receipt:
    """Each Event_CAP is a message of its own. The answer is about the one that fared worst."""
    if not call.has("Token"):
        described = parameters.describe(call.operation)
        return access.deny_without_token(gateway(), caller(), described, call.body)
    token, receipts = call.parameter("Token"), []
    if not token.strip():
        return access.refuse_empty_token(gateway(), caller(), call.body)
    for message in call.parameters("Event_CAP"):
        receipts.append(access.send_data(gateway(), token, message, caller(), call.findings))
        if receipts[-1].outcome in (Outcome.DENIED, Outcome.THROTTLED):
            break
    worst, *others = sorted(receipts, key=lambda receipt: _WORST_FIRST.get(receipt.outcome, 0))
    for receipt in others:
        partner.note(receipt)
    if worst.outcome not in STRANGERS:
        g.accepted_token = token
    return worst


def _operation(call: envelope.Request) -> tuple[bytes, Receipt]:
    # By the body's element: SOAPAction arrives quoted, unquoted, empty or not at all.
    if call.name == "senddata":
        receipt = _send_data(call)
        return call.answer("SendData", CONTRACT, "true" if receipt.accepted else "false"), receipt
    if call.name == "getacces":
        token, receipt = access.get_acces(
            gateway(), call.parameter("User"), call.parameter("Password"), caller()
        )
        g.accepted_token = token
        return call.answer("GetAcces", CONTRACT, token), receipt
    raise call.unknown_operation("GetAcces and SendData")
