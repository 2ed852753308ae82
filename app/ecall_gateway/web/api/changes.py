import json
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from flask import Blueprint, Response, abort, request

from ecall_gateway.domain import clock
from ecall_gateway.domain.dispatch.alarms import Alarm
from ecall_gateway.domain.dispatch.change import Change
from ecall_gateway.domain.errors import Gone, Invalid, Unavailable
from ecall_gateway.formats.export import api_json
from ecall_gateway.formats.export.api_json import Document
from ecall_gateway.runtime.health.monitor import FEED_READERS
from ecall_gateway.services.dispatch import cases
from ecall_gateway.web import guard
from ecall_gateway.web.api import arguments
from ecall_gateway.web.api.operations import Operation, optional
from ecall_gateway.web.context import alarms, gateway, whole_number
from ecall_gateway.web.guard import staff_only
from ecall_gateway.web.streams import event_stream

blueprint = Blueprint("changes", __name__)

MAX_WAIT = 60


@blueprint.get("/changes")
@staff_only
@Operation(
    "The change feed; 410 for a purged cursor",
    {"items": [Change], "head": int},
    query={
        "after": optional(int, "The last seq that you have."),
        "wait": optional(float, f"Seconds to wait for a change, at most {MAX_WAIT}."),
        "limit": optional(int, "100 by default, at most 1000."),
    },
)
def changes() -> Document:
    feed, limit, seconds = gateway().feed, arguments.limit(100, 1000), _wait()
    after = whole_number("after", request.args.get("after"))
    after = feed.last_purged() if after is None else after
    if seconds:
        with suppress(Unavailable):
            feed.read(after, 1)  # The worker's memory of the feed knows nothing of a purge.
        with feed.reader(), gateway().monitor.connected(FEED_READERS):
            items = _wait_while_allowed(after, limit, seconds)
    else:
        items = feed.read(after, limit)
    last = items[-1].seq if items else 0
    return {"items": api_json.plain(items), "head": max(last, feed.known_head() if seconds else feed.head())}


@blueprint.get("/stream")
@staff_only
@Operation(
    "The change feed as server-sent events",
    media={"text/event-stream": str},
    headers={"Last-Event-ID": optional(int, "Where to resume.")},
    query={"after": optional(int, "The same, for a first connection. From now by default.")},
)
def stream() -> Response:
    after = whole_number("Last-Event-ID", request.headers.get("Last-Event-ID") or request.args.get("after"))
    purged, head, from_copy = gateway().lifeline.position()
    if after is not None and not from_copy:
        # A bad cursor is refused now, because the HTTP status cannot change once the stream has begun.
        if after < purged:
            raise Gone(f"Changes up to {purged} were purged. Reload the cases, then follow from {head}.")
        if after > head:
            raise Gone(f"The feed ends at {head}; the database may have been restored. Reload the cases.")
    notices = _Notices()

    def frames(changes: list[Change], cursor: int) -> bytes:
        return b"".join(map(_frame, changes)) + b"".join(notices.new(cursor)) or b": alive\n\n"

    # An id alone gives a browser its place, should it have to reconnect before the first change.
    greeting = f"id: {head}\n\n".encode() if after is None else b""
    return event_stream(head if after is None else after, frames, greeting=greeting, unverified=from_copy)


def _wait_while_allowed(after: int, limit: int, seconds: float) -> list[Change]:
    """Waits for changes, and checks the token every second, since the account may be disabled meanwhile."""
    still_valid, feed, deadline = guard.still_valid(), gateway().feed, time.monotonic() + seconds
    while True:
        items = feed.wait(after, limit, min(1, deadline - time.monotonic()))
        if not still_valid():
            abort(401, "Log in, or send a valid bearer token.")
        if items or feed.closing or time.monotonic() >= deadline:
            return items


class _Notices:
    """A stream's events that are not database changes. They have no id, so the reader keeps its place."""

    def __init__(self) -> None:
        self._version = 0
        self._queued: dict[int, tuple[int, int]] = {}
        self._alarms: list[Alarm] = []

    def new(self, cursor: int) -> Iterator[bytes]:
        if self._version != (version := gateway().lifeline.version):
            with suppress(Unavailable):
                queued = cases.queued_progress(gateway())
                news = sorted(
                    case_id for case_id, state in queued.items() if self._queued.get(case_id) != state
                )
                self._version, self._queued = version, queued
                for case_id in news:
                    stored = api_json.stored_id(case_id)
                    yield _notice(
                        "case.queued", cursor, case_id=stored, queued_id=None if stored else case_id
                    )
        if self._alarms != (listed := alarms().current()):
            self._alarms = listed
            yield _notice("alarms.changed", cursor)


def _notice(kind: str, cursor: int, **more: object) -> bytes:
    return f"data: {json.dumps(api_json.plain(Change(cursor, kind, clock.now())) | more)}\n\n".encode()


@lru_cache(maxsize=2048)
def _frame(change: Change) -> bytes:
    """The event has no name, so that EventSource's onmessage gets every kind, also those added later."""
    return f"id: {change.seq}\ndata: {json.dumps(api_json.plain(change))}\n\n".encode()


def _wait() -> float:
    try:
        seconds = float(request.args.get("wait") or 0)
    except ValueError:
        seconds = -1
    if not seconds >= 0:
        raise Invalid("wait must be a number of seconds, 0 or more.")
    return min(seconds, MAX_WAIT)
