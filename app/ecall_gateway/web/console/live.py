"""The console's stream. It carries the whole board, not steps towards it, so a reconnect misses nothing."""

import json
import time

from flask import Blueprint, Response, g, render_template

from ecall_gateway.domain import clock
from ecall_gateway.domain.change import Change, Kind
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime.auth import tokens
from ecall_gateway.runtime.monitor import DESKS
from ecall_gateway.services.dispatch import board
from ecall_gateway.web.console import banners
from ecall_gateway.web.console.memo import shared
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import staff_only
from ecall_gateway.web.staff import language
from ecall_gateway.web.streams import event_stream

blueprint = Blueprint("live", __name__, url_prefix="/console")

# The first change goes out at once; in a burst, a desk is redrawn this often.
_SPACING = 0.2


def _board(seq: int) -> tuple[str, bytes]:
    """As HTML, and as an event for the stream."""

    def draw() -> tuple[str, bytes]:
        html = render_template("console/board.html", board=board.read(gateway()))
        return html, _frame("board", html)

    return shared(_key(), seq, draw)


def board_html(seq: int) -> str:
    return _board(seq)[0]


def _key() -> tuple[object, ...]:
    # Today's times are written without their date, so a new day needs a new board.
    return "board", language.current(), clock.now().astimezone(gateway().settings.zone).date()


def _frame(name: str, data: object) -> bytes:
    return f"event: {name}\ndata: {json.dumps(data)}\n\n".encode()


def _touched(changes: list[Change]) -> list[str]:
    """What a sheet may be watching."""
    topics = set()
    for change in changes:
        named = {"case": change.case_id, "call": change.call_id, "number": change.number}
        topics |= {f"{kind}:{value}" for kind, value in named.items() if value}
        if change.kind == Kind.CASE_OPENED:
            topics.add("opened")
    return list(topics) if len(topics) < 200 else ["all"]


@blueprint.get("/stream")
@staff_only
def stream() -> Response:
    running = gateway()
    expires, drawn, version = tokens.expiry(g.token), None, running.lifeline.version

    def frames(changes: list[Change], cursor: int) -> bytes:
        nonlocal drawn, version
        first, frame, is_blind = drawn is None, b"", False
        touched = _touched(changes) if version == (version := running.lifeline.version) else ["all"]
        if drawn != (wanted := (cursor, version, _key())):
            try:
                frame, drawn = _board(cursor)[1], wanted
            except Unavailable:
                is_blind = True
        warnings = [banners.database_down()] * is_blind + banners.warnings(running, expires - time.time())
        state = {"seq": cursor, "now": time.time(), "touched": touched, "warnings": warnings, "first": first}
        return frame + _frame("state", state)

    start, from_copy = running.feed.followed_head(), False
    if start is None:
        _, start, from_copy = running.lifeline.position()
    return event_stream(start, frames, spacing=_SPACING, kind=DESKS, unverified=from_copy)


@blueprint.get("/ping")
@staff_only
def ping() -> tuple[str, int]:
    """EventSource hides the status of a refusal, so the script asks here whether it is still logged in."""
    return "", 204
