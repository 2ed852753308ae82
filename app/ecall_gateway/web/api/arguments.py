"""Reading a request's query and JSON body."""

from typing import Any

from flask import request

from ecall_gateway.domain.errors import Invalid
from ecall_gateway.domain.text import printable
from ecall_gateway.web.context import required_number, whole_number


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
