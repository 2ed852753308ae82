"""One POST to a partner's server: verified TLS, no redirects, and a deadline for all of it."""

import http.client
import socket
import ssl
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import urlsplit

from ecall_gateway.domain.errors import Invalid, Unavailable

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


def check_address(url: str, schemes: tuple[str, ...], *, user: bool, example: str) -> None:
    try:
        address = urlsplit(url)
        sound = (
            address.scheme in schemes
            and address.hostname
            and address.port != 0
            and bool(address.username) == user
        )
    except ValueError:
        sound = False
    # The address is shown and audited, so it must hold no password; nor does this message quote it.
    if not sound or address.password or not url.isascii() or " " in url:
        raise Invalid("An address must be of the form {}, with no password in it.", example)


def check_certificates(server_ca: str, client_certificate: str) -> None:
    try:
        if server_ca or client_certificate:
            tls_context(server_ca, client_certificate)
    except (ssl.SSLError, ValueError, TypeError):
        raise Invalid(
            "The CA must be PEM; the client certificate must be PEM with its unencrypted key."
        ) from None


class Answer(NamedTuple):
    status: int
    body: bytes
    headers: http.client.HTTPMessage


def post(url: str, body: bytes, headers: Mapping[str, str], tls: tuple[str, str], seconds: float) -> Answer:
    """`tls` is the server's CA and the client certificate. No POST waits for another's connection."""
    address, deadline = urlsplit(url), time.monotonic() + seconds
    host = address.hostname or ""
    try:
        connection = (
            http.client.HTTPSConnection(
                host,
                address.port,
                timeout=seconds,
                context=tls_context(*tls),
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
                connection.request("POST", path, body, {**headers, "Connection": "close"})
                response = connection.getresponse()
                content = response.read(_LARGEST_ANSWER)
            finally:
                cut_off.cancel()
        if time.monotonic() < deadline:
            return Answer(response.status, content, response.headers)
    except (OSError, ValueError, http.client.HTTPException) as error:
        if time.monotonic() < deadline:
            raise Unavailable(str(getattr(error, "strerror", None) or type(error).__name__)) from None
    raise TimedOut("no answer in time")


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        socket.socket.shutdown(connection, socket.SHUT_RDWR)
