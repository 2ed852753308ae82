"""Refusing to start in one clear line, before gunicorn would in a traceback for each worker."""

import errno
import logging
import socket
from contextlib import suppress

from ecall_gateway import logs
from ecall_gateway.domain.errors import SetupError, Unavailable
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.services.dispatch import places
from ecall_gateway.settings import Settings
from ecall_gateway.store import server_facts

log = logging.getLogger(__name__)


def preflight(settings: Settings, *, is_running: bool = False) -> None:
    logs.configure(settings.log_level)
    if not is_running:
        _check_address(settings.bind)
    if settings.serves_staff:
        places.gazetteer(settings)
    # It only connects, and so files nothing.
    gateway = Gateway(settings, lambda _partners: {})
    try:
        gateway.connect()
        if gateway.partners.reachable:
            with suppress(Unavailable), gateway.database.read() as connection:
                for advice in server_facts.advice(connection):
                    log.warning("%s", advice)
    finally:
        gateway.close()


def _check_address(bind: str) -> None:
    host, _, port = bind.rpartition(":")
    try:
        family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
        socket.create_server((host.strip("[]"), int(port)), family=family).close()
    except (OSError, OverflowError) as error:
        # A server that was just stopped may take a moment to let go, and gunicorn waits for that.
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            log.warning("%s is in use. Stop what holds it, or give another --bind.", bind)
        else:
            raise SetupError(f"Cannot listen on {bind} ({error}). Give another --bind.") from None
