"""A carrier's SFTP server, known by its pinned host key."""

import base64
import io
import posixpath
import socket
import stat
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import paramiko
from paramiko.pkey import UnknownKeyType

from ecall_gateway.domain.errors import Invalid, Unavailable
from ecall_gateway.domain.locating.carrier import Link
from ecall_gateway.domain.text import quote

_SECONDS = 30


@dataclass(frozen=True, slots=True)
class RemoteFile:
    name: str
    size: int
    modified: int


def host_key(line: str) -> paramiko.PKey:
    """From a line of known_hosts, of ssh-keyscan, or of a .pub file."""
    for kind, encoded in pairwise(line.split()):
        with suppress(ValueError, paramiko.SSHException, UnknownKeyType):
            return paramiko.PKey.from_type_string(kind, base64.b64decode(encoded, validate=True))
    raise Invalid('The host key is not of the form "ssh-ed25519 AAAA...".')


def private_key(text: str) -> paramiko.PKey:
    for kind in (paramiko.Ed25519Key, paramiko.ECDSAKey, paramiko.RSAKey):
        with suppress(ValueError, IndexError, paramiko.SSHException):
            return kind.from_private_key(io.StringIO(text))
    raise Invalid("The SFTP key is not an unencrypted Ed25519, ECDSA or RSA private key.")


def _cause(error: Exception) -> str:
    return str(error) or type(error).__name__


class _Client(paramiko.SFTPClient):
    """paramiko gives up a whole listing for one name that is not UTF-8."""

    def _request(self, *arguments: Any) -> Any:
        kind, message = super()._request(*arguments)  # type: ignore[misc]
        message.get_text = lambda: message.get_string().decode("utf-8", "replace")
        return kind, message


class Source:
    def __init__(self, client: paramiko.SFTPClient, folder: str) -> None:
        self._client, self._folder = client, folder

    def files(self) -> list[RemoteFile]:
        found = []
        for entry in self._client.listdir_attr(self._folder):
            name, facts = entry.filename, entry
            if stat.S_ISLNK(entry.st_mode or 0):
                with suppress(OSError):
                    facts = self._client.stat(posixpath.join(self._folder, name))
            # Some servers list no kind at all.
            if stat.S_IFMT(facts.st_mode or 0) in (0, stat.S_IFREG, stat.S_IFLNK) and "/" not in name:
                found.append(RemoteFile(name, facts.st_size or 0, facts.st_mtime or 0))
        return found

    def fetch(self, file: RemoteFile, target: Path) -> None:
        try:
            self._client.get(
                posixpath.join(self._folder, file.name), str(target), max_concurrent_prefetch_requests=64
            )
        except OSError as error:
            raise Unavailable(f"{quote(file.name)} cannot be fetched: {_cause(error)}") from None
        if target.stat().st_size != file.size:
            raise Unavailable(f"{file.name} changed while it was fetched.")


@contextmanager
def connect(link: Link) -> Iterator[Source]:
    address = urlsplit(link.sftp_url)
    key = private_key(link.sftp_private_key) if link.sftp_private_key else None
    try:
        connection = socket.create_connection((address.hostname, address.port or 22), _SECONDS)
        with closing(connection), paramiko.Transport(connection) as transport, ExitStack() as stack:
            # paramiko waits for ever for the answer to its request for the subsystem, and for its greeting.
            watchdog = threading.Timer(_SECONDS, transport.close)
            watchdog.daemon = True
            watchdog.start()
            stack.callback(watchdog.cancel)
            # The host key is compared before any credential is sent.
            transport.connect(
                host_key(link.sftp_host_key),
                unquote(address.username or ""),
                None if key else link.sftp_password,
                key,
            )
            client = _Client.from_transport(transport)
            channel = client.get_channel() if client else None
            if client is None or channel is None:
                raise paramiko.SSHException("the server offers no SFTP")
            channel.settimeout(_SECONDS)
            watchdog.cancel()
            yield Source(client, unquote(address.path) or ".")
    except (OSError, EOFError, paramiko.SSHException, paramiko.SFTPError) as error:
        raise Unavailable(f"SFTP from {address.hostname} failed: {_cause(error)}") from None
