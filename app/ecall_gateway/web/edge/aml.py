"""AML: /aml/sms from a carrier's SMS gateway, and /aml from any handset."""

import threading

from flask import Blueprint, Response, current_app, request
from flask.blueprints import BlueprintSetupState

from ecall_gateway.domain.receipt import AML_HTTPS, Outcome, Receipt
from ecall_gateway.formats.aml import sms
from ecall_gateway.runtime.auth.allowance import WINDOW, Allowance
from ecall_gateway.services.location import handsets
from ecall_gateway.web.context import basic_login, caller, gateway
from ecall_gateway.web.edge import partner
from ecall_gateway.web.edge.body import request_body
from ecall_gateway.web.guard import public

blueprint = Blueprint("aml", __name__)
https = Blueprint("aml_https", __name__)

_LARGEST = 16 * 1024
# In each window. Many handsets share an operator's address, and a call gives about three reports.
_PER_SOURCE, _IN_ALL = 15, 50
# Slow senders must not take the threads.
_places = threading.BoundedSemaphore(16)


@blueprint.route("/aml/sms", methods=["GET", "POST"])
@public
def message() -> Response:
    with request_body(_LARGEST) as body:
        parameters = sms.parameters_of(request.query_string) | sms.parameters_of(body)
    receipt = handsets.receive_sms(gateway(), parameters, caller(), basic_login())
    answer = partner.plain_answer(receipt)
    # Jasmin sends it again after any other answer, and that cannot mend a refused one.
    if {"content", "binary"} & parameters.keys() and (receipt.accepted or receipt.outcome == Outcome.REFUSED):
        answer.status_code, answer.data = 200, b"ACK/Jasmin"
    return answer


@https.record
def _set_up(state: BlueprintSetupState) -> None:
    state.app.extensions["aml_allowance"] = Allowance(per_source=_PER_SOURCE, in_all=_IN_ALL)


@https.post("/aml")
@public
def report() -> Response:
    """Within the limits the answer is always 200, as Android asks, and so tells a stranger nothing."""
    who = caller()
    if not current_app.extensions["aml_allowance"].take(who.address) or not _places.acquire(blocking=False):
        gateway().monitor.count(Receipt(AML_HTTPS, Outcome.THROTTLED, who.address))
        return Response(b"", 429, {"Retry-After": str(WINDOW)}, content_type="text/plain")
    try:
        with request_body(_LARGEST) as body:
            gateway().monitor.count(handsets.receive_form(gateway(), body, who))
    finally:
        _places.release()
    return Response(b"", content_type="text/plain")
