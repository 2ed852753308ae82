"""`make bench`, or some parts of it: `make bench ARGS="compare size"`."""

import os
import platform
import sys

from benchmarks import archive, consoles, figures, intake, register, roads

PARTS = {
    part.__name__: part
    for part in (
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
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"No part {', '.join(unknown)}; there are {', '.join(PARTS)}.")
    # Invented events must never reach a configured database.
    for variable in [name for name in os.environ if name.startswith("ECALL_")]:
        del os.environ[variable]
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in sys.argv[1:] or PARTS:
        print(f"\n== {name}", flush=True)
        PARTS[name]()
