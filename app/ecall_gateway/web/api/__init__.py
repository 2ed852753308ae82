"""The JSON API, for a 112 platform that has its own screens."""

from flask import Blueprint

from ecall_gateway.web.api import (
    alarms,
    calls,
    cases,
    changes,
    handovers,
    locations,
    openapi,
    queued,
    records,
    token,
)

blueprint = Blueprint("api", __name__, url_prefix=openapi.PREFIX)
for part in (token, cases, changes, calls, handovers, locations, queued, alarms, records, openapi):
    blueprint.register_blueprint(part.blueprint)
