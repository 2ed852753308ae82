"""Asking a carrier's location server."""

from ecall_gateway.clients import outgoing
from ecall_gateway.clients.outgoing import TimedOut as TimedOut
from ecall_gateway.clients.outgoing import tls_context as tls_context
from ecall_gateway.domain.errors import Unavailable
from ecall_gateway.domain.locating.carrier import Link


def post(url: str, body: bytes, link: Link, seconds: float) -> tuple[int, bytes]:
    return exchange(url, body, link, seconds)[:2]


def exchange(url: str, body: bytes, link: Link, seconds: float) -> tuple[int, bytes, str]:
    """The status, body and Content-Type."""
    headers, tls = {"Content-Type": "text/xml; charset=utf-8"}, (link.server_ca, link.client_certificate)
    try:
        answer = outgoing.post(url, body, headers, tls, seconds)
    except TimedOut:
        raise TimedOut(f"The location server did not answer within {seconds:g} s.") from None
    except Unavailable as problem:
        raise Unavailable(f"The location server failed: {problem}") from None
    return answer.status, answer.body, answer.headers.get("Content-Type", "")
