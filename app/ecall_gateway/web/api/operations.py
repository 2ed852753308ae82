"""What a route says of itself, for the OpenAPI document. `json_schema` explains the shapes."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ecall_gateway.web.api.json_schema import Keys, Shape
from ecall_gateway.web.guard import View


@dataclass(frozen=True, slots=True)
class Operation:
    """A view's decorator. The path, its parameters and the need for a token come from the route."""

    summary: str
    # These are the shapes of the answer in JSON and in other media types. Bytes have no schema.
    answer: object = None
    media: Keys = field(default_factory=dict)
    status: int = 200
    body: Keys = field(default_factory=dict)
    body_is_optional: bool = False
    query: Keys = field(default_factory=dict)
    headers: Keys = field(default_factory=dict)

    def __call__(self, view: View) -> View:
        view.operation = self  # type: ignore[attr-defined]
        return view


def operation_of(view: Callable[..., object]) -> Operation:
    """A route that says nothing is still listed."""
    return getattr(view, "operation", Operation(""))


def optional(shape: object, description: str = "") -> Shape:
    return Shape(shape, description, optional=True)
