"""For Prometheus."""

import hmac

from flask import Blueprint, Response, abort, request
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from ecall_gateway.services.operations.metrics import exposition
from ecall_gateway.web.context import alarms, gateway
from ecall_gateway.web.guard import public

blueprint = Blueprint("metrics", __name__)


@blueprint.get("/metrics")
@public
def metrics() -> Response:
    """Counts only, so it is open on the inside unless ECALL_METRICS_TOKEN is set."""
    token, given = gateway().settings.metrics_token, request.headers.get("Authorization", "")
    if token and not hmac.compare_digest(given.encode(), f"Bearer {token.get_secret_value()}".encode()):
        abort(401, "Send the metrics token as a bearer token.")
    return Response(exposition(gateway(), alarms().current()), content_type=CONTENT_TYPE_PLAIN_0_0_4)
