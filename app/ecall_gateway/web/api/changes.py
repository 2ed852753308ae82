from flask import Blueprint, request

from ecall_gateway.domain.errors import Invalid
from ecall_gateway.services import documents
from ecall_gateway.services.documents import Document
from ecall_gateway.web.api import arguments
from ecall_gateway.web.context import gateway, whole_number
from ecall_gateway.web.guard import staff_only

blueprint = Blueprint("changes", __name__)

MAX_WAIT = 60


@blueprint.get("/changes")
@staff_only
def changes() -> Document:
    feed, limit, seconds = gateway().feed, arguments.limit(100, 1000), _wait()
    after = whole_number("after", request.args.get("after")) or 0
    if seconds:
        with feed.reader():
            items = feed.wait(after, limit, seconds)
    else:
        items = feed.read(after, limit)
    last = items[-1].seq if items else 0
    return {"items": documents.plain(items), "head": max(last, feed.known_head() if seconds else feed.head())}


def _wait() -> float:
    try:
        seconds = float(request.args.get("wait") or 0)
    except ValueError:
        seconds = -1
    if not seconds >= 0:
        raise Invalid("wait must be a number of seconds, 0 or more.")
    return min(seconds, MAX_WAIT)
