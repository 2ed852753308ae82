"""The console's stream. It begins with the whole board, so a reconnect misses nothing."""

import time
from importlib.metadata import version as installed_version

from flask import Blueprint, Response, g, request

from ecall_gateway.domain.dispatch.change import Change, Kind
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.runtime.auth import tokens
from ecall_gateway.runtime.health.monitor import DESKS
from ecall_gateway.services.dispatch import owners
from ecall_gateway.web.console import banners
from ecall_gateway.web.console.drawing import Drawing, frame, look
from ecall_gateway.web.console.memo import shared
from ecall_gateway.web.context import gateway
from ecall_gateway.web.guard import account, staff_only
from ecall_gateway.web.streams import event_stream

blueprint = Blueprint("live", __name__, url_prefix="/console")

RELEASE = installed_version("ecall-gateway")
# The first change goes out at once; in a burst, a desk is redrawn this often.
_SPACING = 0.2
_MOST_NAMED = 100


def _board(seq: int) -> Drawing:
    return shared(("board", *look()), seq, Drawing)


def board_html(seq: int) -> str:
    return _board(seq).html


def waiting_html(seq: int) -> str:
    return _board(seq).waiting


def _touched(changes: list[Change]) -> list[str]:
    """The topics that the changes touch. A sheet refreshes if it watches one of them."""
    if len(changes) > _MOST_NAMED or any(change.kind == Kind.FEED_RESTORED for change in changes):
        return ["all"]
    topics = set()
    for change in changes:
        named = {"case": change.case_id, "call": change.call_id, "number": change.number}
        topics |= {f"{kind}:{value}" for kind, value in named.items() if value}
        if change.kind == Kind.CASE_OPENED:
            topics.add("opened")
        if change.call_id:
            topics.add("calls")
    return list(topics)


@blueprint.get("/stream")
@staff_only
def stream() -> Response:
    running = gateway()
    expires, drawn, version = tokens.expiry(g.token), None, running.lifeline.version
    takes_patches = "patches" in request.args
    # A page of another release would draw the new cards with its old styles.
    outdated = [banners.outdated_page()] * (takes_patches and request.args.get("release") != RELEASE)
    shown: Drawing | None = None
    presence, name = owners.presence(running), account().name

    def frames(changes: list[Change], cursor: int) -> bytes:
        nonlocal drawn, version, shown
        presence.note(name)
        first, board, is_blind = drawn is None, b"", False
        touched = _touched(changes) if version == (version := running.lifeline.version) else ["all"]
        if drawn != (wanted := (cursor, version, looks := look())):
            try:
                new = shared(("board", *looks), cursor, Drawing, is_woken=not first)
                board = new.patch_from(shown) if shown and takes_patches else new.whole
                drawn, shown = wanted, new
            except Unavailable:
                is_blind = True
        warnings = [banners.database_down()] * is_blind + banners.warnings(running, expires - time.time())
        state = {
            "seq": cursor,
            "now": time.time(),
            "touched": touched,
            "warnings": warnings + outdated,
            "first": first,
        }
        return board + frame("state", state)

    _, start, from_copy = running.lifeline.position()
    if from_copy and (followed := running.feed.followed_head()) is not None:
        start, from_copy = followed, False
    return event_stream(
        start,
        frames,
        spacing=_SPACING,
        kind=DESKS,
        unverified=from_copy,
        is_audible="audible" in request.args,
    )


@blueprint.get("/ping")
@staff_only
def ping() -> tuple[str, int, dict[str, str]]:
    """EventSource hides the status of a refusal, so the script asks here whether it is still logged in."""
    return "", 204, {"X-Holder": account().name}
