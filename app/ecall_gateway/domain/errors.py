"""Failures that callers are expected to handle. Their messages are safe to show."""

from ecall_gateway.domain.sentence import Sentence


class GatewayError(Exception):
    """Base of every expected failure. Values after the message fill its {}, as in a `Sentence`."""

    def __init__(self, *args: object) -> None:
        if args and isinstance(args[0], str) and (len(args) == 1 or "{}" in args[0]):
            args = (Sentence(args[0], *args[1:]),)
        super().__init__(*args)


class Unreadable(GatewayError):
    """Nothing usable can be read from a message."""


class Invalid(GatewayError):
    """A request breaks a rule."""


class NotFound(GatewayError):
    """The thing asked for does not exist."""


class Forbidden(GatewayError):
    """The caller may not do this."""


class Conflict(GatewayError):
    """The thing changed since the caller looked at it."""


class Gone(GatewayError):
    """The thing asked for was purged."""


class Unavailable(GatewayError):
    """The database or another server cannot be used right now."""


class SetupError(GatewayError):
    """The installation is wrong; the message names the remedy."""
