"""Who may use a route. A route that does not say is closed to everyone."""

from collections.abc import Callable
from typing import Any, TypeVar

from flask import abort, current_app, g, request

from ecall_gateway.domain.account import Account, Role
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Forbidden, Unavailable
from ecall_gateway.runtime.audit import security_log
from ecall_gateway.runtime.auth.tokens import token_holder
from ecall_gateway.web.context import bearer_token, caller, gateway
from ecall_gateway.web.staff import sessions

View = TypeVar("View", bound=Callable[..., Any])

STAFF = frozenset({Role.DISPATCHER, Role.ADMIN})


def _allow(roles: frozenset[Role] | None) -> Callable[[View], View]:
    def mark(view: View) -> View:
        view.allowed_roles = roles  # type: ignore[attr-defined]
        return view

    return mark


# A public route has no staff login: it is open to all, or checks a partner's credentials by its own protocol.
public = _allow(None)
staff_only = _allow(STAFF)
admins_only = _allow(frozenset({Role.ADMIN}))
# These two admit auditors, so they are for routes that change nothing, and for a person's own login.
admins_and_auditors = _allow(frozenset({Role.ADMIN, Role.AUDITOR}))
any_staff = _allow(STAFF | {Role.AUDITOR})


def is_public(view: Callable[..., object]) -> bool:
    return getattr(view, "allowed_roles", frozenset()) is None


def check_access() -> None:
    if request.endpoint is None:
        return  # Routing has already failed.
    view = current_app.view_functions[request.endpoint]
    roles: frozenset[Role] | None = getattr(view, "allowed_roles", frozenset())
    if roles is None:
        return
    # The API takes no cookie and the pages take no bearer token, so neither can be ridden into the other.
    is_api = request.path.startswith("/api/")
    g.token = bearer_token() if is_api else sessions.token()
    account, objection = token_holder(gateway().staff, g.token, caller())
    if account is None and not gateway().staff.usable:
        raise Unavailable("The database is not answering, so the login cannot be checked.")
    if account is None or objection:
        abort(401, "Log in, or send a valid bearer token.")
    g.account = account
    if account.role not in roles:
        security_log.note("access.denied", actor(), request.endpoint)
        raise Forbidden("Your role may not do this.")
    if not is_api:
        sessions.check_csrf()


def still_valid() -> Callable[[], bool]:
    """A function that checks the token again, for a stream that outlives the check at its start."""
    staff, token, who = gateway().staff, g.token, caller()
    return lambda: token_holder(staff, token, who)[1] is None


def account() -> Account:
    logged_in: Account = g.account
    return logged_in


def actor() -> Actor:
    return Actor(account().name, caller().address)
