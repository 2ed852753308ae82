"""Emergency data gateway: eCall events and caller location for a 112 centre.

The names in `__all__` are the Python interface; docs/api.md describes them. All else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Loaded on first use, so that the command starts quickly and gunicorn's master holds no application.
_HOMES = {
    "Answer": "clients.tpsp",
    "Box": "domain.geometry",
    "Event": "domain.crash.event",
    "Finding": "domain.finding",
    "Findings": "domain.finding",
    "Forbidden": "domain.errors",
    "GatewayError": "domain.errors",
    "Location": "domain.locating.location",
    "Msd": "domain.crash.msd",
    "ServiceArea": "domain.crash.event",
    "Settings": "settings",
    "SetupError": "domain.errors",
    "TpspClient": "clients.tpsp",
    "Unavailable": "domain.errors",
    "Unreadable": "domain.errors",
    "create_app": "web.app",
    "read_event": "formats.cap",
    "read_events": "formats.cap",
    "read_mlp": "formats.mlp.reader",
    "read_msd": "formats.msd",
}

__all__ = [
    "Answer",
    "Box",
    "Event",
    "Finding",
    "Findings",
    "Forbidden",
    "GatewayError",
    "Location",
    "Msd",
    "ServiceArea",
    "Settings",
    "SetupError",
    "TpspClient",
    "Unavailable",
    "Unreadable",
    "create_app",
    "read_event",
    "read_events",
    "read_mlp",
    "read_msd",
]

if TYPE_CHECKING:
    from ecall_gateway.clients.tpsp import Answer, TpspClient
    from ecall_gateway.domain.crash.event import Event, ServiceArea
    from ecall_gateway.domain.crash.msd import Msd
    from ecall_gateway.domain.errors import Forbidden, GatewayError, SetupError, Unavailable, Unreadable
    from ecall_gateway.domain.finding import Finding, Findings
    from ecall_gateway.domain.geometry import Box
    from ecall_gateway.domain.locating.location import Location
    from ecall_gateway.formats.cap import read_event, read_events
    from ecall_gateway.formats.mlp.reader import read_mlp
    from ecall_gateway.formats.msd import read_msd
    from ecall_gateway.settings import Settings
    from ecall_gateway.web.app import create_app
else:
    # Hidden from type checkers, which would otherwise accept any name.
    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
