"""Limits on password guessing, shared by a host's workers and independent of the database.

Failures count against a source, and against an account and a source together; never against an
account alone, which would let anyone lock a TPSP out.
"""

import hashlib
import ipaddress
import logging
import mmap
import os
import struct
import time
from contextlib import suppress
from pathlib import Path

from ecall_gateway.store.fs.counters import map_file
from ecall_gateway.store.fs.locks import file_lock

log = logging.getLogger(__name__)

WINDOW = 300
PER_ACCOUNT_AND_SOURCE = 10
PER_SOURCE = 50

# A key's hash, the start of its window, and its count. A fixed table: a flood cannot grow it.
_SLOT = struct.Struct("<QII")
_SLOTS = 1 << 15


class Throttle:
    def __init__(self, path: Path) -> None:
        self._path = path
        size = _SLOTS * _SLOT.size
        try:
            with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file, file_lock(path):
                self._table = map_file(file.fileno(), size)
        except OSError as error:
            log.error("Failed logins cannot be counted: %s", error)
            self._table = mmap.mmap(-1, size)

    def exceeded(self, name: str, address: str) -> tuple[bool, bool]:
        """Whether the source has failed too often on this account, and on all accounts together."""
        pair, source = _keys(name, address)
        return self._count(pair) >= PER_ACCOUNT_AND_SOURCE, self._count(source) >= PER_SOURCE

    def note_failure(self, name: str, address: str) -> None:
        with suppress(OSError), file_lock(self._path):
            for key in _keys(name, address):
                count = self._count(key)
                began = _SLOT.unpack_from(self._table, _offset(key))[1] if count else int(time.time())
                _SLOT.pack_into(self._table, _offset(key), key, began, count + 1)

    def _count(self, key: int) -> int:
        owner, began, count = _SLOT.unpack_from(self._table, _offset(key))
        return count if owner == key and 0 <= time.time() - began < WINDOW else 0


def _offset(key: int) -> int:
    return key % _SLOTS * _SLOT.size


def subscriber_of(address: str) -> str:
    """In IPv6, one has a whole /64."""
    try:
        ip = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(ip.ipv4_mapped or ipaddress.IPv6Network((ip, 64), strict=False))


def _keys(name: str, address: str) -> tuple[int, int]:
    address = subscriber_of(address)
    return _hash(f"{address} {name}"), _hash(address)


def _hash(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode("utf-8", "replace"), digest_size=8).digest())
