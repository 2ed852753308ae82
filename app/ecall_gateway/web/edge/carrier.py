"""Hungary's SOAP services: SendEtsiMessage, and the register's InsertModify and DeleteRekord."""

from collections.abc import Sequence
from functools import partial

from flask import Blueprint, Response, request

from ecall_gateway.domain.receipt import Outcome, Receipt
from ecall_gateway.formats.soap import envelope
from ecall_gateway.services.location import push
from ecall_gateway.services.location.messages import DELETE, ETSI_MESSAGE, INSERT
from ecall_gateway.web.context import basic_login, caller, gateway
from ecall_gateway.web.edge import partner
from ecall_gateway.web.guard import public

blueprint = Blueprint("carrier", __name__)


@blueprint.get("/<any(esr, ksa):service>")
@public
def wsdl(service: str) -> Response:
    return partner.contract(f"{service.upper()}.wsdl")


@blueprint.post("/<any(esr, ksa):service>")
@public
def call(service: str) -> Response:
    return partner.serve_soap(
        partial(_operation, (ETSI_MESSAGE,) if service == "esr" else (INSERT, DELETE)), challenges=True
    )


def _operation(known: Sequence[str], call: envelope.Request) -> tuple[bytes, Receipt]:
    operation = next((name for name in known if name.lower() == call.name.removesuffix("request")), None)
    if operation is None:
        raise call.unknown_operation(" and ".join(known))
    receipt = push.receive(
        gateway(), operation, call.body, request.content_type or "", caller(), basic_login()
    )
    if receipt.outcome == Outcome.DENIED:
        text = "ERROR: the caller is not a known carrier."
    elif not receipt.accepted:
        text = f"ERROR: {receipt.reason}"
    else:
        # Senders compare the answer to a location with "OK", so only a register change says more.
        text = f"OK. {receipt.reason}" if operation == INSERT and receipt.reason else "OK"
    return call.answer(operation, "IEsr" if operation == ETSI_MESSAGE else "ISendKSArekord", text), receipt
