"""Setting how the gateway reaches a carrier, for /admin and the command alike. Secrets are write-only."""

import re
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ecall_gateway.clients import outgoing
from ecall_gateway.domain.account import Role
from ecall_gateway.domain.audit import Actor
from ecall_gateway.domain.errors import Invalid
from ecall_gateway.domain.locating.carrier import SECRETS, Link
from ecall_gateway.domain.text import printable, quote, setting
from ecall_gateway.formats.register.text import ENCODINGS
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.services.identity import accounts
from ecall_gateway.services.identity.change_log import audited
from ecall_gateway.store.db.database import Connection
from ecall_gateway.store.location import locations
from ecall_gateway.store.log import feed

_MOST_SITES = 4


def link_of(site: Installation, name: str) -> Link:
    with site.database.read() as connection:
        return locations.links(connection).get(name, Link())


def shown(site: Installation, name: str) -> dict[str, Any]:
    """The carrier's link settings, with each secret replaced by whether it is set."""
    return {
        key: bool(value) if key in SECRETS else value for key, value in asdict(link_of(site, name)).items()
    }


def edit(site: Installation, actor: Actor, name: str, changes: Mapping[str, Any]) -> None:
    carrier = accounts.get(site, name)
    name = carrier.name
    if carrier.role != Role.CARRIER:
        raise Invalid("{} is not a carrier.", name)
    tidy: dict[str, Any] = {
        key: printable(value if key in SECRETS else value.strip())
        if isinstance(value, str)
        else tuple(item.strip() for item in value if item.strip())
        for key, value in changes.items()
    }

    def work(connection: Connection) -> tuple[None, str]:
        feed.lock(connection)
        before = locations.links(connection).get(name, Link())
        after = replace(before, **tidy)
        _check(after)
        locations.save_link(connection, name, after)
        changed = {key: value for key, value in asdict(after).items() if value != getattr(before, key)}
        told = (
            key if key in (*SECRETS, "server_ca") else f"{key}: {setting(value)}"
            for key, value in changed.items()
        )
        return None, "; ".join(told)

    audited(site, actor, "carrier.edited", name, work)


def _check(link: Link) -> None:
    if len(link.location_servers) > _MOST_SITES:
        raise Invalid("A carrier has at most {} location servers.", _MOST_SITES)
    for url in link.location_servers:
        outgoing.check_address(url, ("https", "http"), user=False, example="https://gmlc.example:9211/mlp")
    outgoing.check_certificates(link.server_ca, link.client_certificate)
    if link.sftp_url:
        from ecall_gateway.clients import sftp  # paramiko is slow to load and large

        outgoing.check_address(link.sftp_url, ("sftp",), user=True, example="sftp://user@host/folder")
        sftp.host_key(link.sftp_host_key)
        if link.sftp_private_key:
            sftp.private_key(link.sftp_private_key)
    if link.folder and not Path(link.folder).is_absolute():
        raise Invalid("The folder must be an absolute path.")
    if link.file_encoding not in ("", *ENCODINGS):
        raise Invalid("The file encoding is one of: {}.", ", ".join(ENCODINGS))
    for address in link.mail_to:
        if not re.fullmatch(r"[\w.+'-]+@[\w.-]+", address, re.ASCII):
            raise Invalid("{} is not an e-mail address.", quote(address))
