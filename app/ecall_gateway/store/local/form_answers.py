"""The answers to forms that were just sent, so that a double click gets the first click's answer.

An answer can hold a new password. So it is encrypted, with a key that only its sender's request gives.
"""

import base64
import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cryptography.fernet import Fernet, InvalidToken

from ecall_gateway.store.fs.locks import file_lock

KEPT_SECONDS = 30


class FormAnswer:
    def __init__(self, folder: Path, request: bytes) -> None:
        """`request` must hold a random value that is stored nowhere."""
        digest = hashlib.sha512(request).digest()
        self._path, self._cipher = folder / digest[:32].hex(), Fernet(base64.urlsafe_b64encode(digest[32:]))

    @property
    def is_begun(self) -> bool:
        return self._path.exists()

    @property
    def is_done(self) -> bool:
        """This outlasts the answer."""
        return self.is_begun and self._path.stat().st_size > 0

    @contextmanager
    def turn(self) -> Iterator[bytes | None]:
        """Waits for an equal request that is under way, in any worker. Yields its answer, if it left one."""
        self._path.parent.mkdir(mode=0o700, exist_ok=True)
        with file_lock(self._path):
            answer = None
            with suppress(InvalidToken, OSError):
                answer = self._cipher.decrypt(self._path.read_bytes(), KEPT_SECONDS)
            yield answer

    def keep(self, answer: bytes) -> None:
        """The change is made by now, so a full disk must not hide its answer."""
        with suppress(OSError):
            self._path.write_bytes(self._cipher.encrypt(answer))
            for old in self._path.parent.iterdir():
                if time.time() - old.stat().st_mtime > 3600:
                    old.unlink()
