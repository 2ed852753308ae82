"""Reading a request's query and JSON body."""

from typing import Any

from flask import request

from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Forbidden, Invalid
from ecall_gateway.domain.text import printable
from ecall_gateway.runtime.audit import security_log
from ecall_gateway.web.api.operations import optional
from ecall_gateway.web.context import required_number, whole_number
from ecall_gateway.web.guard import account, actor

ON_BEHALF = {
    "on_behalf_of": optional(str, "The dispatcher's name, from an account that an admin has allowed it.")
}
REFERENCE = {"reference": optional(str, "Your own number for the case, which its sheet then shows.")}


def body() -> dict[str, Any]:
    if not request.get_data():
        return {}
    try:
        document = request.get_json(force=True, silent=True)
    except RecursionError:
        document = None
    if not isinstance(document, dict):
        raise Invalid("The body must be a JSON object.")
    return document


def text(name: str, *, required: bool = False) -> str:
    value = body().get(name)
    if (value is None and required) or not isinstance(value, str | None):
        raise Invalid(f"{name} must be a string.")
    return printable(value or "")


def flag(name: str) -> bool:
    value = body().get(name, False)
    if not isinstance(value, bool):
        raise Invalid(f"{name} must be true or false.")
    return value


def limit(default: int, most: int) -> int:
    return min(whole_number("limit", request.args.get("limit"), least=1) or default, most)


def number(name: str) -> int:
    return required_number(name, body().get(name))


def acting() -> Actor:
    """The account itself, or the dispatcher whom a platform names."""
    if body().get("on_behalf_of") is None:
        return actor()
    if not account().profile.on_behalf:
        security_log.note("access.denied", actor(), request.endpoint or "", "on_behalf_of")
        raise Forbidden("This account may not act on behalf of others. An admin can allow it.")
    return Actor.asserted(text("on_behalf_of"), account().name)
