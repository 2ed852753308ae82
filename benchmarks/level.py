"""Two costs that must not grow with the work, each at two sizes."""

import statistics
import tempfile
import time
from contextlib import closing
from functools import cache
from pathlib import Path

from benchmarks import intake, load, servers
from ecall_gateway.runtime.installation import Installation
from ecall_gateway.runtime.lifeline.projection import Projection
from ecall_gateway.settings import Settings
from tests.support import filing


def _counted(text: str) -> str:
    head, _, rest = text.partition("<identifier>")
    number, _, rest = rest.partition("-1</identifier>")
    return f"{head}<identifier>ECALL-{1000 + int(number)}</identifier>{rest}"


def counter() -> None:
    with servers.gateway() as server:
        for cases, more in ((500, 500), (5000, 4400)):
            intake.measure([server], more, 4, form=_counted)
            time.sleep(10)
            print(
                f"ECALL-1001 and on, after {cases} cases: {intake.measure([server], 100, 1, form=_counted)}"
            )


def drain() -> None:
    for queued in (500, 5000, 50_000):
        with (
            tempfile.TemporaryDirectory() as folder,
            closing(Installation(Settings(data_dir=Path(folder)))) as site,
        ):
            queue = [filing.receipt(load.event(next(load.numbers), 0)) for _ in range(queued)]
            projection, times = Projection(cache(filing.preview), from_copy=False), []
            for start in range(0, 330, 30):
                waiting = filing.waiting(queue[start:])
                began = time.thread_time()
                filing.shown(site.database, projection, waiting)
                times.append(time.thread_time() - began)
                filing.store(site.database, queue[start : start + 30])
            median = statistics.median(times[1:]) * 1000
            print(f"{queued} queued: {times[0]:.1f} s at first, then {median:.0f} ms after each batch of 30")
