"""The last one-time code that each account used on this node."""

import hashlib
from pathlib import Path

from ecall_gateway.store.fs.files import write_whole
from ecall_gateway.store.fs.locks import file_lock


def use(data_dir: Path, name: str, secret: str, step: int) -> bool | None:
    """False if this code, or a later one, has been used; None if that cannot be noted."""
    folder = data_dir / "used-codes"
    path = folder / hashlib.sha256(f"{name} {secret}".encode()).hexdigest()[:32]
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        with file_lock(folder / "lock"):
            last = path.read_text() if path.exists() else ""
            if last.isdecimal() and int(last) >= step:
                return False
            write_whole(path, str(step).encode())
    except OSError:
        return None
    return True
