"""One POST to a carrier's location server: verified TLS, no redirects, and a deadline for all of it."""

import http.client
import socket
import ssl
import tempfile
import threading
import time
from contextlib import closing, suppress
from functools import lru_cache
from urllib.parse import urlsplit

from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.locating.carrier import Link

_LARGEST_ANSWER = 1 << 20


class TimedOut(Unavailable):
    pass


@lru_cache(maxsize=64)
def tls_context(server_ca: str, client_certificate: str) -> ssl.SSLContext:
    """Raises `ssl.SSLError` or `ValueError` for PEM that does not load."""
    context = ssl.create_default_context(cadata=server_ca or None)
    if client_certificate:
        # OpenSSL takes a key from a file only. The empty password keeps it from prompting.
        with tempfile.NamedTemporaryFile("w", encoding="ascii") as file:
            file.write(client_certificate)
            file.flush()
            context.load_cert_chain(file.name, password="")
    return context


def post(url: str, body: bytes, link: Link, seconds: float) -> tuple[int, bytes]:
    return exchange(url, body, link, seconds)[:2]


def exchange(url: str, body: bytes, link: Link, seconds: float) -> tuple[int, bytes, str]:
    """The status, body and Content-Type. On a connection of its own, so that none waits behind another."""
    address, deadline = urlsplit(url), time.monotonic() + seconds
    host = address.hostname or ""
    try:
        connection = (
            http.client.HTTPSConnection(
                host,
                address.port,
                timeout=seconds,
                context=tls_context(link.server_ca, link.client_certificate),
            )
            if address.scheme == "https"
            else http.client.HTTPConnection(host, address.port, timeout=seconds)
        )
        with closing(connection):
            connection.connect()
            # A socket's time-out starts again with each byte, so it would not stop a trickle.
            cut_off = threading.Timer(deadline - time.monotonic(), _hang_up, [connection.sock])
            cut_off.daemon = True
            cut_off.start()
            try:
                path = (address.path or "/") + (f"?{address.query}" if address.query else "")
                connection.request(
                    "POST", path, body, {"Content-Type": "text/xml; charset=utf-8", "Connection": "close"}
                )
                response = connection.getresponse()
                content = response.read(_LARGEST_ANSWER)
            finally:
                cut_off.cancel()
        if time.monotonic() < deadline:
            return response.status, content, response.getheader("Content-Type", "")
    except (OSError, ValueError, http.client.HTTPException) as error:
        if time.monotonic() < deadline:
            raise Unavailable(
                f"The location server failed: {getattr(error, 'strerror', None) or type(error).__name__}"
            ) from None
    raise TimedOut(f"The location server did not answer within {seconds:g} s.")


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        socket.socket.shutdown(connection, socket.SHUT_RDWR)
