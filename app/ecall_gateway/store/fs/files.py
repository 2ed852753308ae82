"""Files that survive a power cut whole, or not at all."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

PARTIAL = ".partial"


def write_whole(path: Path, content: bytes, *, mode: int = 0o600, sync: bool = False) -> None:
    """Readers see the old content or the new. Only with `sync` does that hold after a power cut."""
    descriptor, partial = tempfile.mkstemp(suffix=PARTIAL, prefix=".", dir=path.parent)
    try:
        with open(descriptor, "wb") as file:
            os.fchmod(descriptor, mode)
            file.write(content)
            file.flush()
            if sync:
                os.fsync(descriptor)
        os.replace(partial, path)
    except OSError:
        with suppress(OSError):
            os.unlink(partial)
        raise


def write_durably(path: Path, content: bytes, *, mode: int = 0o600) -> None:
    write_whole(path, content, mode=mode, sync=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
