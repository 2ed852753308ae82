"""Refusing to start in one clear line, before gunicorn would in a traceback for each worker."""

from ecall_gateway.services.gateway import Gateway
from ecall_gateway.settings import Settings


def preflight(settings: Settings) -> None:
    gateway = Gateway(settings)
    try:
        gateway.connect()
    finally:
        gateway.close()
