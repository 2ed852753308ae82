"""Server-sent events over the change feed."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack

from flask import Response, stream_with_context

from ecall_gateway.domain.change import Change
from ecall_gateway.domain.errors import GatewayError
from ecall_gateway.web import guard
from ecall_gateway.web.context import gateway

HEARTBEAT = 3


def event_stream(
    after: int, frames: Callable[[list[Change], int], bytes], *, spacing: float = 0, greeting: bytes = b""
) -> Response:
    """`frames` gets each batch of changes and the new cursor; no changes at the start and for a heartbeat."""
    feed, still_valid = gateway().feed, guard.still_valid()
    generation = feed.generation
    place = ExitStack()
    place.enter_context(feed.reader())

    def follow(cursor: int) -> Iterator[bytes]:
        yield b"retry: 1000\n" + greeting + frames([], cursor)
        while not feed.closing and feed.generation == generation:
            try:
                changes = feed.wait(cursor, 1000, HEARTBEAT)
            except GatewayError:
                return  # On reconnecting, the reader gets the status that says why.
            if not still_valid():
                return
            cursor = changes[-1].seq if changes else cursor
            yield frames(changes, cursor)
            if spacing and changes:
                time.sleep(spacing)

    response = Response(stream_with_context(follow(after)), content_type="text/event-stream; charset=utf-8")
    response.headers["X-Accel-Buffering"] = "no"
    response.call_on_close(place.close)
    return response
