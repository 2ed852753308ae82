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
from urllib.parse import unquote, urlsplit

import paramiko
from paramiko.pkey import UnknownKeyType

from ecall_gateway.domain.carrier import Link
from ecall_gateway.domain.errors import Invalid, Unavailable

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


class Source:
    def __init__(self, client: paramiko.SFTPClient, folder: str) -> None:
        self._client, self._folder = client, folder

    def files(self) -> list[RemoteFile]:
        return [
            RemoteFile(each.filename, each.st_size or 0, each.st_mtime or 0)
            for each in self._client.listdir_attr(self._folder)
            if stat.S_ISREG(each.st_mode or 0) and "/" not in each.filename
        ]

    def fetch(self, file: RemoteFile, target: Path) -> None:
        self._client.get(
            posixpath.join(self._folder, file.name), str(target), max_concurrent_prefetch_requests=64
        )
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
            client = paramiko.SFTPClient.from_transport(transport)
            channel = client.get_channel() if client else None
            if client is None or channel is None:
                raise paramiko.SSHException("the server offers no SFTP")
            channel.settimeout(_SECONDS)
            watchdog.cancel()
            yield Source(client, unquote(address.path) or ".")
    except (OSError, EOFError, paramiko.SSHException, paramiko.SFTPError) as error:
        raise Unavailable(f"SFTP from {address.hostname} failed: {error or type(error).__name__}") from None
