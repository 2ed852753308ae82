"""A browser's login: the staff token in a cookie that scripts cannot read, and CSRF tokens tied to it.

Only an ended session is kept on the server, so any worker on any node serves any desk.
"""

import hmac
import secrets

from flask import g, request
from werkzeug import Response

from ecall_gateway.domain.errors import Forbidden
from ecall_gateway.web.context import gateway, is_https

_LOGIN, _VISITOR = "ecall_login", "ecall_visitor"


def token() -> str:
    return request.cookies.get(_LOGIN, "")


def set_cookie(response: Response, name: str, value: str, *, max_age: int | None = None) -> None:
    # Lax rather than Strict: a PBX's screen pop is a navigation from elsewhere.
    secure = is_https() or gateway().settings.production
    response.set_cookie(name, value, max_age=max_age, secure=secure, httponly=True, samesite="Lax")


def begin(response: Response, login: str) -> None:
    set_cookie(response, _LOGIN, login)


def end(response: Response) -> None:
    set_cookie(response, _LOGIN, "", max_age=0)


def csrf_token() -> str:
    """Before login it is tied to a random cookie instead, so that the login form is covered too."""
    if "account" in g:
        secret = token()
    else:
        secret = request.cookies.get(_VISITOR) or g.setdefault("new_visitor", secrets.token_urlsafe(24))
    return hmac.digest(secret.encode(), b"csrf", "sha256").hex()


def keep_visitor(response: Response) -> None:
    if "new_visitor" in g:
        set_cookie(response, _VISITOR, g.new_visitor)


def check_csrf() -> None:
    if request.method in ("GET", "HEAD", "OPTIONS"):
        return
    given = request.headers.get("X-CSRF-Token") or request.form.get("csrf_token", "")
    if not hmac.compare_digest(given.encode(), csrf_token().encode()):
        raise Forbidden("The form is out of date. Reload the page and try again.")
