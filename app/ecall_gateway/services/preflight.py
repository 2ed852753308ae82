"""Refusing to start in one clear line, before gunicorn would in a traceback for each worker."""

from ecall_gateway.services import places
from ecall_gateway.services.gateway import Gateway
from ecall_gateway.settings import Settings


def preflight(settings: Settings) -> None:
    if settings.serves_staff:
        places.gazetteer(settings)
    gateway = Gateway(settings)
    try:
        gateway.connect()
    finally:
        gateway.close()
