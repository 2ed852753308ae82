"""When each partner last made an authenticated call to this node. It needs no database."""

import os
import time
from contextlib import suppress
from pathlib import Path


class SignsOfLife:
    """Each partner has an empty file, whose time is that of its last call."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def note(self, account: str) -> None:
        path, now = f"{self._folder}/{account}", time.time()
        # A disk that fails has an alarm of its own, and must not fail the call.
        with suppress(OSError):
            if not os.path.exists(path):
                self._folder.mkdir(mode=0o700, exist_ok=True)
                Path(path).touch(0o600)
            os.utime(path, (now, now))

    def ages(self) -> dict[str, float]:
        """By partner, the seconds since its last call."""
        now = time.time()
        try:
            # A time in the future is from before the clock was put back, and must not put an alarm off.
            return {each.name: round(abs(now - each.stat().st_mtime), 3) for each in os.scandir(self._folder)}
        except OSError:
            return {}
