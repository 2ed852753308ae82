"""/provider: a provider's own page, by HTTP Basic. An edge has none of the staff's styles or sessions."""

import base64
import hashlib
import json
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qs

from flask import Blueprint, Response, request
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from werkzeug.exceptions import TooManyRequests

from ecall_gateway.domain.finding import Findings
from ecall_gateway.formats.parsing import encoding
from ecall_gateway.runtime.background import Pace
from ecall_gateway.services.tpsp import own_calls
from ecall_gateway.web.context import basic_login, caller, gateway
from ecall_gateway.web.edge.body import request_body
from ecall_gateway.web.guard import public

blueprint = Blueprint("provider", __name__)

_WEB = Path(__file__).parents[1]
_STYLE = (_WEB / "static/provider.css").read_text("utf-8")
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
_PAGE = Environment(
    autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=StrictUndefined
).from_string((_WEB / "templates/provider.html").read_text("utf-8"), {"style": Markup(_STYLE)})
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Vary": "Accept",
}
# A larger request would wait in the lane that large events use.
_LARGEST_PASTE = 128 * 1024
_WAITING_OF_ONE, _WAITING_IN_ALL = 3, 12


class _Turns:
    """One page at a time is worked out, with a tenth of a processor at most, so that intake has the rest."""

    def __init__(self) -> None:
        self._counting, self._working = threading.Lock(), threading.Lock()
        self._waiting, self._pace = Counter[str](), Pace(rest=10, burst=1)

    @contextmanager
    def turn_of(self, account: str) -> Iterator[None]:
        with self._counting:
            if self._waiting[account] >= _WAITING_OF_ONE or self._waiting.total() >= _WAITING_IN_ALL:
                raise TooManyRequests("Ask for one page at a time.")
            self._waiting[account] += 1
        try:
            with self._working, self._pace.working(threading.Event()):
                yield
        finally:
            with self._counting:
                self._waiting[account] -= 1


_turns = _Turns()


@blueprint.route("/provider", methods=["GET", "POST"])
@public
def page() -> Response:
    login = basic_login()
    verdict = own_calls.admit(gateway(), *login, caller()) if login else None
    if verdict and verdict.throttled:
        raise TooManyRequests("There were too many failed logins. Try again later.")
    if verdict is None or verdict.account is None:
        challenge = {"WWW-Authenticate": 'Basic realm="providers", charset="UTF-8"'}
        return Response("Log in as for GetAcces.\n", 401, _HEADERS | challenge, mimetype="text/plain")
    account, guesses = verdict.account, Findings()
    pasted = _pasted(guesses) if request.method == "POST" else None
    wants_json = request.accept_mimetypes.best_match(["text/html", "application/json"]) == "application/json"
    with _turns.turn_of(account.name):
        document = own_calls.overview(gateway(), account, verdict.password_version, caller())
        document["check"] = None if pasted is None else own_calls.check(gateway(), account, pasted, guesses)
        if wants_json or request.args.get("format") == "json":
            return Response(json.dumps(document), 200, _HEADERS, mimetype="application/json")
        text = _PAGE.render(document, pasted=pasted or "", most_calls=own_calls.MOST_CALLS)
        return Response(text, 200, _HEADERS, mimetype="text/html")


def _pasted(guesses: Findings) -> str:
    """The form's `event`, or the whole body. curl labels any body as a form."""
    with request_body(_LARGEST_PASTE) as body:
        if body.startswith(b"event="):
            return parse_qs(body.decode("ascii", "replace")).get("event", [""])[0]
        return encoding.decode(body, guesses)
