"""Refusing to start in one clear line, before gunicorn would in a traceback for each worker."""

import logging
from contextlib import suppress

from ecall_gateway import logs
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.services import places
from ecall_gateway.services.gateway import Gateway
from ecall_gateway.settings import Settings
from ecall_gateway.store import server_facts

log = logging.getLogger(__name__)


def preflight(settings: Settings) -> None:
    logs.configure(settings.log_level)
    if settings.serves_staff:
        places.gazetteer(settings)
    gateway = Gateway(settings)
    try:
        gateway.connect()
        if gateway.partners.reachable:
            with suppress(Unavailable), gateway.database.read() as connection:
                for advice in server_facts.advice(connection):
                    log.warning("%s", advice)
    finally:
        gateway.close()
