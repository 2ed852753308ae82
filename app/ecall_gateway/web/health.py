"""The health checks for the load balancer."""

from flask import Blueprint

from ecall_gateway.domain.node import GRAVELY_STALLED, STALLED
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import public

blueprint = Blueprint("health", __name__)


@blueprint.get("/healthz")
@public
def alive() -> dict[str, str]:
    return {"status": "ok"}


@blueprint.get("/readyz")
@public
def ready() -> tuple[dict[str, object], int]:
    """200 while the node can do its job. In an outage it can, and must stay in the balancer."""
    running = gateway()
    writing, (waiting, stuck), has_room = (
        running.takes_writes(),
        running.spool.depth(),
        running.spool.has_room(),
    )
    can_queue = running.settings.serves_partners and has_room and bool(running.partners.held.keys)
    admits_staff = running.staff.reachable or not running.settings.serves_staff
    # Dispatchers go on through the lifeline, so the balancer must keep sending them here.
    has_lifeline = not running.settings.serves_partners and bool(running.staff.held.keys)
    stalled = list(running.monitor.own().jobs(GRAVELY_STALLED, STALLED))
    works = writing and running.health.answers
    is_ok = works and has_room and not waiting and admits_staff and not stalled
    status = "ok" if is_ok else "degraded" if writing or can_queue or has_lifeline else "down"
    spool = {"waiting": waiting, "stuck": stuck, "writable": has_room}
    return {
        "status": status,
        "database": "up" if works else "down",
        "spool": spool,
        **({"stalled_jobs": stalled} if stalled else {}),
    }, 503 if status == "down" else 200
