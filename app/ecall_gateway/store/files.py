"""Files that survive a power cut whole, or not at all."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

PARTIAL = ".partial"


def write_durably(path: Path, content: bytes, *, mode: int = 0o600) -> None:
    descriptor, partial = tempfile.mkstemp(suffix=PARTIAL, prefix=".", dir=path.parent)
    try:
        with open(descriptor, "wb") as file:
            os.fchmod(descriptor, mode)
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        os.replace(partial, path)
    except OSError:
        with suppress(OSError):
            os.unlink(partial)
        raise
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
