"""Server-sent events over the change feed."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack

from flask import Response, stream_with_context

from ecall_gateway.domain.dispatch.change import Change
from ecall_gateway.domain.errors import GatewayError
from ecall_gateway.runtime.health.monitor import AUDIBLE_DESKS, FEED_READERS
from ecall_gateway.web import guard
from ecall_gateway.web.context import gateway

HEARTBEAT = 3


def event_stream(
    after: int,
    frames: Callable[[list[Change], int], bytes],
    *,
    spacing: float = 0,
    greeting: bytes = b"",
    kind: str = FEED_READERS,
    unverified: bool = False,
    is_audible: bool = False,
) -> Response:
    """`frames` gets each batch of changes and the new cursor.

    It gets no changes at the start, for a heartbeat, and when the queue or the alarms have changed.
    A stream whose cursor is `unverified` ends when the database is back, and is checked as it reconnects.
    """
    running, still_valid = gateway(), guard.still_valid()
    feed, failover = running.feed, running.lifeline.failover
    generation = feed.generation
    place = ExitStack()
    place.enter_context(feed.reader())
    place.enter_context(running.monitor.connected(kind))
    if is_audible:
        place.enter_context(running.monitor.connected(AUDIBLE_DESKS))

    def follow(cursor: int) -> Iterator[bytes]:
        wakings = feed.wakings
        yield b"retry: 1000\n" + greeting + frames([], cursor)
        while not feed.closing and feed.generation == generation:
            try:
                changes = feed.wait(cursor, 1000, HEARTBEAT, wakings=wakings)
            except GatewayError:
                return  # On reconnecting, the reader gets the status that says why.
            if not still_valid() or (unverified and failover.answering):
                return
            wakings = feed.wakings
            cursor = changes[-1].seq if changes else cursor
            yield frames(changes, cursor)
            if spacing and changes:
                time.sleep(spacing)

    response = Response(stream_with_context(follow(after)), content_type="text/event-stream; charset=utf-8")
    response.headers["X-Accel-Buffering"] = "no"
    response.call_on_close(place.close)
    return response
