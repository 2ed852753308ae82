"""Which map file this node has found damaged. Every worker reads it for the alarm."""

from contextlib import suppress
from pathlib import Path

from ecall_gateway.store.fs.files import write_whole

_NAME = "damaged-map"


def identity_of(map_path: Path) -> str:
    """It changes when the file is replaced or written to, and is empty if there is no file."""
    try:
        facts = map_path.stat()
    except OSError:
        return ""
    return f"{facts.st_ino} {facts.st_mtime_ns} {facts.st_ctime_ns}"


def note(folder: Path, identity: str) -> None:
    with suppress(OSError):
        if identity != _noted(folder):
            write_whole(folder / _NAME, identity.encode())


def is_damaged(folder: Path, map_path: Path) -> bool:
    """A note holds only for the file that it was made of, so a new map ends the alarm."""
    return bool(noted := _noted(folder)) and noted == identity_of(map_path)


def _noted(folder: Path) -> str:
    with suppress(OSError):
        return (folder / _NAME).read_text(errors="replace")
    return ""
