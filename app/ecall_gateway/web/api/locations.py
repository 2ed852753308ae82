from flask import Blueprint

from ecall_gateway.formats.export import api_json
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.services.location import locate
from ecall_gateway.services.location.locate import Whereabouts
from ecall_gateway.web.api import arguments
from ecall_gateway.web.api.json_schema import Shape, ref
from ecall_gateway.web.api.operations import Operation
from ecall_gateway.web.context import gateway, query_number
from ecall_gateway.web.guard import actor, staff_only

blueprint = Blueprint("locations", __name__, url_prefix="/locations")


@blueprint.get("")
@staff_only
@Operation(
    "What is known of a number; audited", ref("Locations"), query={"number": Shape(str, "In any spelling.")}
)
def look_up() -> Document:
    return _document(locate.look_up(gateway(), actor(), query_number("number")))


@blueprint.post("")
@staff_only
@Operation(
    "Ask the carrier again; the answer arrives through the feed",
    ref("Locations"),
    status=202,
    body={"number": str},
)
def ask_again() -> tuple[Document, int]:
    return _document(locate.ask_again(gateway(), actor(), arguments.text("number", required=True))), 202


def _document(found: Whereabouts) -> Document:
    items = [api_json.report(each) for each in found.reports]
    best = found.best and api_json.report(found.best)
    return {"items": items, "best": best, "permitted": found.permitted, "asking": found.asking}
