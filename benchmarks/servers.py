"""The servers under test, each on a fresh database."""

import itertools
import os
import secrets
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import jwt

from ecall_gateway.settings import Settings
from ecall_gateway.web.serving.options import gunicorn_options
from tests.support.processes import eventually
from tests.support.server import SERVE, Server


@contextmanager
def gateway(**settings: object) -> Iterator[Server]:
    """As `ecall-gateway serve` starts it by default."""
    with tempfile.TemporaryDirectory(prefix="ecall-bench-") as folder:
        server = Server(
            Path(folder, "log"),
            command=SERVE,
            **{"data_dir": folder, "workers": Settings().workers, **settings},
        )
        try:
            yield server.start()
        finally:
            server.stop()


@contextmanager
def rival(name: str, *, pinned: bool = False) -> Iterator[Server]:
    """With the gateway's numbers of workers and threads, and its durability."""
    with tempfile.TemporaryDirectory(prefix="ecall-bench-") as folder:
        os.environ.update(RIVAL_DATABASE=f"{folder}/rival.db", RIVAL_KEY=secrets.token_hex(32))
        with closing(sqlite3.connect(os.environ["RIVAL_DATABASE"])) as database:
            database.execute("PRAGMA journal_mode=WAL")
        server, options = Server(Path(folder, "log")), gunicorn_options(Settings())
        server.command = [
            sys.executable,
            "-m",
            "gunicorn",
            "-c",
            os.devnull,
            "-k",
            "gthread",
            "--no-control-socket",
        ]
        server.command += [
            "-w",
            str(options["workers"]),
            "--threads",
            str(options["threads"]),
            "--keep-alive",
            "75",
        ]
        server.command += ["-b", f"127.0.0.1:{server.port}", f"benchmarks.{name}:app"]
        server.token = jwt.encode({"sub": "opel"}, os.environ["RIVAL_KEY"], "HS256")
        try:
            server.start()
            eventually(lambda: len(server.workers()) == options["workers"])
            for worker, core in zip(
                server.workers() if pinned else (), itertools.cycle(os.sched_getaffinity(0))
            ):
                for thread in os.listdir(f"/proc/{worker}/task"):
                    os.sched_setaffinity(int(thread), {core})
            yield server
        finally:
            server.stop()
