"""A PostgreSQL cluster of the tests' own, on loopback, that can be stopped and frozen."""

import atexit
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import psycopg
import pytest

from tests.support import needs
from tests.support.processes import children, eventually, free_port

_DEBIAN_BINS = os.pathsep.join(sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True))


def _own_folder():
    """And the options that run a program in it. PostgreSQL refuses to run as root."""
    folder, user = Path(tempfile.mkdtemp(prefix="ecall-postgresql-")), "nobody" if os.geteuid() == 0 else None
    if user:
        shutil.chown(folder, user)
    return folder, {"cwd": folder, "user": user}


@cache
def _blank_cluster(programs):
    """Copying it is ten times as quick as initdb."""
    folder, options = _own_folder()
    atexit.register(shutil.rmtree, folder)
    arguments = ["-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C.UTF-8", "--no-sync"]
    subprocess.run([programs / "initdb", *arguments], check=True, capture_output=True, **options)
    return folder / "data"


class PostgreSQL:
    def __init__(self, small_disk=False):
        """With `small_disk` the database is on a 32 MiB file system that only the server sees, and can be filled."""
        self.bin = Path(needs.program("initdb", path=_DEBIAN_BINS)).resolve().parent
        self.folder, self._options = _own_folder()
        self.port, self.process = free_port(), None
        self.url = self.url_for("postgres")
        subprocess.run(["cp", "-a", _blank_cluster(self.bin), "data"], check=True, **self._options)
        self._prefix, self._disk = [], self.folder / "small"
        if small_disk:
            subprocess.run(["mkdir", self._disk], check=True, **self._options)
            mount = 'mount -t tmpfs -o size=32m tmpfs "$0" && exec unshare --map-user=1 --map-group=1 "$@"'
            self._prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, self._disk]
            if subprocess.run([*self._prefix, "true"], capture_output=True, **self._options).returncode:
                shutil.rmtree(self.folder)
                pytest.skip("this machine allows no private mount")
        self.start()
        if small_disk:
            self.execute(f"CREATE TABLESPACE small LOCATION '{self._disk}'", database="postgres")
        self.execute("CREATE DATABASE ecall_test" + " TABLESPACE small" * small_disk, database="postgres")

    def fill(self):
        self.execute(f"COPY (SELECT) TO PROGRAM 'cat /dev/zero > {self._disk}/filler; true'")

    def make_room(self):
        self.execute(f"COPY (SELECT) TO PROGRAM 'cat; rm {self._disk}/filler'", database="postgres")

    def url_for(self, user, database="ecall_test"):
        return f"postgresql://{user}@127.0.0.1:{self.port}/{database}"

    def execute(self, sql, *, user="postgres", database="ecall_test"):
        with psycopg.connect(self.url_for(user, database), autocommit=True, connect_timeout=5) as connection:
            cursor = connection.execute(sql)
            return cursor.fetchall() if cursor.description else None

    def start(self):
        command = [self.bin / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        self.process = subprocess.Popen(
            [*self._prefix, *command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **self._options
        )
        eventually(self._answers, 60)

    def _answers(self):
        with suppress(psycopg.OperationalError):
            return self.execute("SELECT 1", database="postgres")

    def stop(self):
        """As a crash does: no checkpoint, and no goodbye to clients."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait(60)

    def back_up(self):
        """A base backup, which stands for a replica that then stops receiving."""
        shutil.rmtree(self.folder / "backup", ignore_errors=True)
        arguments = [
            "-h",
            "127.0.0.1",
            "-p",
            str(self.port),
            "-U",
            "postgres",
            "-D",
            "backup",
            "-c",
            "fast",
            "-N",
        ]
        subprocess.run(
            [self.bin / "pg_basebackup", *arguments], check=True, capture_output=True, **self._options
        )

    def start_from_backup(self):
        shutil.rmtree(self.folder / "data")
        subprocess.run(["cp", "-a", "backup", "data"], check=True, **self._options)
        self.start()

    def _signal_all(self, number):
        self.process.send_signal(number)
        for child in children(self.process.pid):
            with suppress(ProcessLookupError):
                os.kill(child, number)

    def freeze(self):
        self._signal_all(signal.SIGSTOP)

    def thaw(self):
        self._signal_all(signal.SIGCONT)

    def close(self):
        if self.process.poll() is None:
            self.thaw()
            self.stop()
        shutil.rmtree(self.folder)
