"""The TPSP service: GetAcces and SendData."""

from flask import Blueprint, Response

from ecall_gateway.domain.receipt import Receipt
from ecall_gateway.formats import soap
from ecall_gateway.services.tpsp import access
from ecall_gateway.web.context import caller, gateway
from ecall_gateway.web.edge import partner
from ecall_gateway.web.guard import public

PATH = "/eCallProxy.TPSP112/TPSP112.svc"
CONTRACT = "ITPSP112"

blueprint = Blueprint("tpsp", __name__)


@blueprint.get(PATH)
@public
def wsdl() -> Response:
    return partner.contract("TPSP112.wsdl")


@blueprint.post(PATH)
@public
def call() -> Response:
    return partner.serve_soap(_operation)


def _operation(call: soap.Request) -> tuple[bytes, Receipt]:
    # By the body's element: SOAPAction arrives quoted, unquoted, empty or not at all.
    if call.name == "senddata":
        token, event = call.parameter("Token"), call.parameter("Event_CAP")
        receipt = access.send_data(gateway(), token, event, caller(), call.findings)
        return call.answer("SendData", CONTRACT, "true" if receipt.accepted else "false"), receipt
    if call.name == "getacces":
        token, receipt = access.get_acces(
            gateway(), call.parameter("User"), call.parameter("Password"), caller()
        )
        return call.answer("GetAcces", CONTRACT, token), receipt
    raise call.unknown_operation("GetAcces and SendData")
