"""A lock shared by the threads and processes of one host. The kernel frees it if its holder dies."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def file_lock(path: Path, *, wait: bool = True) -> Iterator[bool]:
    """Yields whether the lock is held, which it always is after waiting."""
    descriptor = os.open(path, os.O_RDONLY | os.O_CREAT, 0o600)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            held = True
        except BlockingIOError:
            held = False
        yield held
    finally:
        os.close(descriptor)


class LeaderLock:
    """For a job that one of a host's workers does. It passes to another when that one ends."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._held: ExitStack | None = None

    def is_ours(self) -> bool:
        if self._held is None:
            with ExitStack() as stack:
                if stack.enter_context(file_lock(self._path, wait=False)):
                    self._held = stack.pop_all()
        return self._held is not None

    def give_up(self) -> None:
        if self._held:
            self._held.close()
            self._held = None
