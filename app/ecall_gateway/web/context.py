"""What every route needs: the gateway, and who the network says is calling."""

import hashlib
import ipaddress
import re
import ssl
from typing import Any
from urllib.parse import unquote

from flask import current_app, request

from ecall_gateway.domain.account import Caller, in_networks
from ecall_gateway.domain.errors import Invalid
from ecall_gateway.runtime.gateway import Gateway
from ecall_gateway.runtime.health.node_facts import end_of
from ecall_gateway.services.dispatch.alarms import AlarmMonitor
from ecall_gateway.services.operations import journal

_HOST = re.compile(r"[A-Za-z0-9.\-_]+(:[0-9]+)?|\[[0-9A-Fa-f:]+\](:[0-9]+)?")


def gateway() -> Gateway:
    running: Gateway = current_app.extensions["gateway"]
    return running


def alarms() -> AlarmMonitor:
    watch: AlarmMonitor = current_app.extensions["alarms"]
    return watch


def _from_proxy(header: str) -> str:
    """Anyone can send these headers, so they count only from a configured proxy."""
    proxies = gateway().settings.trusted_proxies
    return (
        request.headers.get(header, "") if proxies and in_networks(request.remote_addr or "", proxies) else ""
    )


def caller() -> Caller:
    address, proxies = request.remote_addr or "unknown", gateway().settings.trusted_proxies
    if not proxies:
        return Caller(address)
    # The list is read from the right: each proxy appends its peer, and the client may have written the rest.
    for hop in reversed(_from_proxy("X-Forwarded-For").split(",")):
        if not hop or not in_networks(address, proxies):
            break
        try:
            address = str(ipaddress.ip_address(hop.strip().partition("%")[0]))
        except ValueError:
            address = "unknown"
    pem = unquote(_from_proxy("X-Client-Cert")).strip()
    return Caller(address, _fingerprints(pem), end_of(pem.encode())) if pem else Caller(address)


def _fingerprints(pem: str) -> tuple[str, ...]:
    try:
        der = ssl.PEM_cert_to_DER_cert(pem)
    except ValueError:
        return ()
    return hashlib.sha256(der).hexdigest(), hashlib.sha1(der, usedforsecurity=False).hexdigest()


def is_https() -> bool:
    return request.is_secure or _from_proxy("X-Forwarded-Proto") == "https"


def public_url() -> str:
    if configured := gateway().settings.public_url:
        return configured
    host = _from_proxy("X-Forwarded-Host") or request.host
    return f"{'https' if is_https() else 'http'}://{host if _HOST.fullmatch(host) else 'localhost'}"


def whole_number(name: str, text: object, *, least: int = 0) -> int | None:
    """A number from a query, form or JSON body, small enough for any database."""
    if text is None or text == "":
        return None
    if not re.fullmatch(r"[0-9]{1,18}", str(text)) or int(str(text)) < least:
        raise Invalid("{} must be a whole number, {} or more.", name, least)
    return int(str(text))


def required_number(name: str, text: object) -> int:
    number = whole_number(name, text)
    if number is None:
        raise Invalid("{} is required.", name)
    return number


def bearer_token() -> str:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def basic_login() -> tuple[str, str] | None:
    given = request.authorization
    return (given.username or "", given.password or "") if given and given.type == "basic" else None


def query_number(name: str) -> str:
    """A telephone number from the query, where an unescaped plus arrives as a space."""
    return re.sub(r"^ (?=[1-9])", "+", request.args.get(name, ""))


def query_time(name: str) -> str:
    """An offset's unescaped plus arrives as a space."""
    text = request.args.get(name, "")
    return text[:11] + text[11:].replace(" ", "+")


def query_period() -> dict[str, Any]:
    """The query's `from` and `to`, as `since` and `until`."""
    return journal.period(query_time("from"), query_time("to"), gateway().settings.zone)
