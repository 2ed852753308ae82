"""Refusing to start in one clear line, before gunicorn would in a traceback for each worker."""

import errno
import logging
import socket
from contextlib import suppress
from functools import partial

from ecall_gateway import logs
from ecall_gateway.domain.errors import SetupError, Unavailable
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.dispatch import places
from ecall_gateway.settings import Settings
from ecall_gateway.store.db import rights, server_facts
from ecall_gateway.store.db.database import is_denial

log = logging.getLogger(__name__)


def preflight(settings: Settings, *, is_running: bool = False) -> None:
    logs.configure(settings.log_level)
    if not is_running:
        for address in settings.addresses:
            _check_address(address)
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


def missing_rights(site: Installation) -> str:
    missing = []
    for right, table in rights.needed_by(site.settings.role) if not site.database.file else ():
        try:
            site.database.write(partial(rights.exercise, right, table))
        except Unavailable as problem:
            if not is_denial(problem):
                raise
            missing.append(f"{right} on {table}")
    return f"The login lacks {', '.join(missing)}. Run the GRANT lines of sql/roles.sql." if missing else ""


def check_rights(gateway: Gateway) -> None:
    """A node may start during an outage, and then its rights cannot be known."""
    with suppress(Unavailable):
        if gateway.partners.reachable and (missing := missing_rights(gateway)):
            raise SetupError(missing)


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
