import json
from functools import lru_cache

from flask import Blueprint, Response, request

from ecall_gateway.domain.change import Change
from ecall_gateway.domain.errors import Gone, Invalid
from ecall_gateway.formats import api_json
from ecall_gateway.formats.api_json import Document
from ecall_gateway.web.api import arguments
from ecall_gateway.web.context import gateway, whole_number
from ecall_gateway.web.guard import staff_only
from ecall_gateway.web.streams import event_stream

blueprint = Blueprint("changes", __name__)

MAX_WAIT = 60


@blueprint.get("/changes")
@staff_only
def changes() -> Document:
    feed, limit, seconds = gateway().feed, arguments.limit(100, 1000), _wait()
    after = whole_number("after", request.args.get("after"))
    after = feed.last_purged() if after is None else after
    if seconds:
        with feed.reader():
            items = feed.wait(after, limit, seconds)
    else:
        items = feed.read(after, limit)
    last = items[-1].seq if items else 0
    return {"items": api_json.plain(items), "head": max(last, feed.known_head() if seconds else feed.head())}


@blueprint.get("/stream")
@staff_only
def stream() -> Response:
    feed = gateway().feed
    after = whole_number("Last-Event-ID", request.headers.get("Last-Event-ID") or request.args.get("after"))
    head = feed.head()
    if after is not None:
        feed.read(after, 1)  # A purged cursor is told so while there is still a status to tell it with.
        if after > head:
            raise Gone(f"The feed ends at {head}; the database may have been restored. Reload the cases.")
    if after is not None:
        return event_stream(after, _frames)
    # An id alone gives a browser its place, should it have to reconnect before the first change.
    return event_stream(head, _frames, greeting=f"id: {head}\n\n".encode())


def _frames(changes: list[Change], _cursor: int) -> bytes:
    return b"".join(map(_frame, changes)) or b": alive\n\n"


@lru_cache(maxsize=2048)
def _frame(change: Change) -> bytes:
    """Unnamed, so that EventSource's onmessage gets every kind, also those added later."""
    return f"id: {change.seq}\ndata: {json.dumps(api_json.plain(change))}\n\n".encode()


def _wait() -> float:
    try:
        seconds = float(request.args.get("wait") or 0)
    except ValueError:
        seconds = -1
    if not seconds >= 0:
        raise Invalid("wait must be a number of seconds, 0 or more.")
    return min(seconds, MAX_WAIT)
