"""`ecall-gateway serve` as a process of its own, on loopback."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import cached_property

import requests

from ecall_gateway.runtime.installation import Installation
from ecall_gateway.settings import Settings
from tests.support import machine
from tests.support.forked import Forked
from tests.support.processes import children, eventually, free_port
from tests.support.site import Callers

COMMAND = [sys.executable, "-m", "ecall_gateway"]
SERVE = [*COMMAND, "serve"]


class Server(Callers):
    health_path = "/healthz"

    def __init__(self, log, *, command=None, cwd=None, also_on=None, **settings):
        self.log, self.cwd, self.command = log, cwd, command
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        bind = ",".join(f"{host}:{self.port}" for host in ("127.0.0.1", also_on) if host)
        self.settings = {"workers": 2, "bind": bind, **settings}
        self.http = requests.Session()
        self.http.trust_env = False
        self.process = None

    @cached_property
    def installation(self):
        return Installation(Settings(**self.settings))

    def start(self):
        environment = {
            **os.environ,
            **{f"ECALL_{key.upper()}": str(value) for key, value in self.settings.items()},
        }
        with self.log.open("ab") as output, machine.on_all_cores():
            self.process = (
                Forked(environment, self.log, self.cwd)
                if not self.command
                else subprocess.Popen(
                    self.command,
                    env=environment,
                    cwd=self.cwd,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                )
            )
        eventually(self._answers, 60)
        return self

    def _answers(self):
        assert self.process.poll() is None, self.log.read_text()
        with suppress(requests.RequestException):
            return self.request("GET", self.health_path, headers={"Connection": "close"}).ok

    def add(self, name, role, **profile):
        super().add(name, role, **profile)
        if role == "carrier":
            time.sleep(1)  # Within a second, every worker knows that there are carriers.

    def workers(self):
        return children(self.process.pid)

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def stop(self):
        self.http.close()
        if self.process and self.process.poll() is None:
            self.kill()
        if "installation" in vars(self):
            self.installation.close()
