"""For the load balancer."""

from flask import Blueprint

from ecall_gateway.web.guard import public

blueprint = Blueprint("health", __name__)


@blueprint.get("/healthz")
@public
def alive() -> dict[str, str]:
    return {"status": "ok"}
