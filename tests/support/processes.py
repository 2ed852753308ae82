import socket
import time
from contextlib import suppress
from pathlib import Path


def eventually(condition, seconds=20):
    began = time.monotonic()
    while not (result := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, "the condition never came true"
        # Asking often would take the processor from what is awaited.
        time.sleep(min(0.02 + waited / 10, 0.15))
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def children(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, parent = stat.read_text().rpartition(")")[2].split()[:2]
        except (OSError, ValueError):
            continue
        if int(parent) == pid and state != "Z":
            found.append(int(stat.parent.name))
    return found


def megabytes(pid, measure="VmRSS"):
    line = next(
        line for line in Path(f"/proc/{pid}/status").read_text().splitlines() if line.startswith(measure)
    )
    return int(line.split()[1]) / 1024


def peaks_while_running(process):
    """Its peak memory so far, ten times a second. Not ru_maxrss, which a child inherits from its parent."""
    while process.poll() is None:
        with suppress(StopIteration, OSError):
            yield megabytes(process.pid, "VmHWM")
        time.sleep(0.1)
