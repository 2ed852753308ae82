"""`make bench`, or some parts of it: `make bench ARGS="compare size"`."""

import os
import platform
import sys
from pathlib import Path

from benchmarks import archive, backlog, consoles, deployed, figures, intake, level, register, roads, sip

PARTS = {
    part.__name__: part
    for part in (
        deployed.alerta,
        deployed.idle,
        level.counter,
        backlog.drain,
        intake.compare,
        intake.size,
        intake.command,
        intake.postgresql,
        consoles.consoles,
        archive.memory,
        archive.archive,
        figures.figures,
        register.register,
        roads.roads,
        sip.sip,
    )
}

_MOST_STOLEN = 0.05


def _ticks() -> list[int]:
    """The processor's time by kind. The last is what a virtual machine's host took."""
    return [int(each) for each in Path("/proc/stat").read_text().split()[1:9]]


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"No part {', '.join(unknown)}; there are {', '.join(PARTS)}.")
    # Invented events must never reach a configured database.
    for variable in [name for name in os.environ if name.startswith("ECALL_")]:
        del os.environ[variable]
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in sys.argv[1:] or PARTS:
        print(f"\n== {name}", flush=True)
        before = _ticks()
        PARTS[name]()
        *others, stolen = (after - earlier for after, earlier in zip(_ticks(), before, strict=True))
        share = stolen / max(1, sum(others) + stolen)
        advice = ": do not publish these figures" if share > _MOST_STOLEN else ""
        print(f"The host took {share:.1%} of the processor{advice}.", flush=True)
