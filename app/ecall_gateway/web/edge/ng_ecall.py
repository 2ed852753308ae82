"""POST /ng-ecall: a whole SIP request, from the proxy before the centre's exchange."""

from flask import Blueprint, Response

from ecall_gateway.formats.sip import control
from ecall_gateway.services.ng_ecall import intake
from ecall_gateway.web.context import basic_login, caller, gateway
from ecall_gateway.web.edge import partner
from ecall_gateway.web.edge.body import request_body
from ecall_gateway.web.guard import public

blueprint = Blueprint("ng_ecall", __name__)


@blueprint.post("/ng-ecall")
@public
def message() -> Response:
    with request_body() as body:
        receipt, block = intake.receive(gateway(), body, caller(), basic_login())
    if block:
        return Response(block, headers=partner.receipt_headers(receipt), content_type=control.TYPE)
    return partner.plain_answer(receipt)
