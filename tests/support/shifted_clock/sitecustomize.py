"""With this folder on its path, a server's clock runs ahead by the seconds in the file ECALL_TEST_CLOCK."""

import os
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import time_machine

_ORIGIN = time.time() - time.monotonic()


def _follow():
    shift, travel = 0, None
    while True:
        with suppress(OSError, ValueError):
            if (wanted := int(Path(os.environ["ECALL_TEST_CLOCK"]).read_text())) != shift:
                shift, moment = wanted, datetime.fromtimestamp(_ORIGIN + time.monotonic() + wanted, UTC)
                if travel:
                    travel.move_to(moment)
                else:
                    travel = time_machine.travel(moment).start()
                time.time()  # It starts to tick when it is first read.
        time.sleep(0.1)


os.register_at_fork(after_in_child=lambda: threading.Thread(target=_follow, daemon=True).start())
