"""Where the workers of a parallel run keep their files and do their work. `make drill` takes neither."""

import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

_MEMORY = Path("/dev/shm")
_ROOM = 4 * 2**30
_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def keep_files_in_memory():
    """No test cuts the power, so none needs the wait for a disk. A container's /dev/shm is often too small."""
    if "TMPDIR" not in os.environ and _MEMORY.is_dir() and shutil.disk_usage(_MEMORY).free > _ROOM:
        os.environ["TMPDIR"] = tempfile.tempdir = str(_MEMORY)


def share_out_cores(worker, workers):
    """Passing the interpreter's lock between cores is slow, most of all in a virtual machine."""
    if _CORES and workers % len(_CORES) == 0:
        os.sched_setaffinity(0, {_CORES[worker % len(_CORES)]})


@contextmanager
def on_all_cores():
    """For starting a server, whose workers must truly run side by side."""
    if not _CORES:
        yield
        return
    own = os.sched_getaffinity(0)
    os.sched_setaffinity(0, _CORES)
    try:
        yield
    finally:
        os.sched_setaffinity(0, own)
