"""Every form that changes something is safe against a double click and a stale tab.

A form has a random `form_id`, and in `seen` the version of what its page showed. The same form sent twice is
carried out once and gets the same answer. One whose page is out of date is not carried out.
"""

import json
import secrets
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import wraps
from typing import Any

from flask import Response, make_response, request
from flask.typing import ResponseReturnValue
from markupsafe import Markup

from ecall_gateway.domain.errors import Conflict, Invalid
from ecall_gateway.services.identity.forms import FormAnswer, answer_to, lock
from ecall_gateway.services.identity.profiles import version_of
from ecall_gateway.web.context import gateway
from ecall_gateway.web.staff import sessions

STALE = "Someone changed this meanwhile. Nothing was saved; it is shown as it is now."
DONE = "This form has already been carried out. If it set a password that you did not see, rotate that again."

View = Callable[..., ResponseReturnValue]


def stamp(state: object = None) -> Markup:
    """The hidden fields of a form whose page shows `state`."""
    fields = {
        "csrf_token": sessions.csrf_token(),
        "form_id": secrets.token_urlsafe(24),
        "seen": version_of(state),
    }
    field = Markup('<input type="hidden" name="{}" value="{}">')
    return Markup().join(field.format(*each) for each in fields.items())


def once(
    state: Callable[..., object] | None = None, page: Callable[..., str] | None = None
) -> Callable[[View], View]:
    """`state` gives what the form is about, as it is now. `page` shows that, with a `problem`.

    Both get the view's arguments. A program may leave the hidden fields out, and is then not checked.
    """

    def guard(view: View) -> View:
        def unless_stale(**arguments: Any) -> ResponseReturnValue:
            seen = request.form.get("seen")
            if state and seen and seen != version_of(state(**arguments)):
                if page is None:
                    raise Conflict(STALE)
                return page(**arguments, problem=STALE), 409
            return view(**arguments)

        @wraps(view)
        def guarded(**arguments: Any) -> ResponseReturnValue:
            if request.method != "POST":
                return view(**arguments)
            with ExitStack() as locks:
                answer, earlier = _answer(), None
                # A full disk must not stop an admin from revoking a password.
                with suppress(OSError):
                    earlier = locks.enter_context(answer.turn()) if answer else None
                    # Two tabs must not both pass the check before either has made its change.
                    locks.enter_context(lock(gateway().settings, request.blueprint))
                if earlier:
                    return Response(**json.loads(earlier))
                if answer and answer.is_done:
                    raise Conflict(DONE)
                response = make_response(unless_stale(**arguments))
                if answer and response.status_code < 400:
                    parts = {"response": response.get_data(as_text=True), "status": response.status_code}
                    answer.keep(json.dumps(parts | {"headers": list(response.headers)}).encode())
                return response

        return guarded

    return guard


def repeated_answer() -> Response | None:
    """It is given before the login is checked, since the first click may have ended that login."""
    if request.method != "POST" or not request.path.startswith(("/admin", "/account")):
        return None
    if (answer := _answer()) and answer.is_begun:
        with suppress(OSError), answer.turn() as earlier:
            return Response(**json.loads(earlier)) if earlier else None
    return None


def _answer() -> FormAnswer | None:
    if len(request.form.get("form_id", "")) < 24:
        return None
    sent = repr((sessions.token(), request.path, sorted(request.form.lists())))
    return answer_to(gateway().settings, sent.encode("utf-8", "replace"))


def typed_secrets(names: Iterable[str]) -> dict[str, str]:
    """Those that were typed, and an empty text for each that is to be removed. The others are kept."""
    typed = {name: request.form.get(name, "").replace("\r\n", "\n") for name in names}
    if any(not text and request.form.get(f"again_{name}") for name, text in typed.items()):
        raise Invalid(
            "A secret that you typed earlier was not saved. Type it again, or reload the page to drop it."
        )
    return {name: text for name, text in typed.items() if text or request.form.get(f"clear_{name}")}
