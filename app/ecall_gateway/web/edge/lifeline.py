"""The route over which console nodes read this edge's spool. The public nginx site does not serve it."""

from flask import Blueprint, Response, abort
from pydantic import ValidationError

from ecall_gateway.formats import lifeline
from ecall_gateway.services.tpsp import handover
from ecall_gateway.web.context import bearer_token, gateway
from ecall_gateway.web.edge.body import request_body
from ecall_gateway.web.guard import public

blueprint = Blueprint("lifeline", __name__)


@blueprint.post(lifeline.PATH)
@public
def spool() -> Response:
    if not handover.admits(gateway(), bearer_token()):
        abort(401, "This route is for the gateway's own console nodes.")
    try:
        with request_body() as body:
            question = lifeline.Question.model_validate_json(body)
    except ValidationError:
        abort(400, "wanted must be a list of receipt ids.")
    answer = handover.answer(gateway(), question).model_dump_json()
    return Response(answer, content_type="application/json", headers={"Cache-Control": "no-store"})
