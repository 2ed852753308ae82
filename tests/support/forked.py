"""`ecall-gateway serve` forked from a process that has the application loaded, which saves seconds in each test."""

import multiprocessing
import os
import subprocess
import sys

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload([__name__, "tests.support.warm"])


def _serve(environment, log, cwd):
    from gunicorn.app import wsgiapp

    from ecall_gateway.cli import main

    def in_place_of_exec(_program, command):
        sys.argv = command[command.index("gunicorn") :]
        wsgiapp.run()

    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    with open(log, "ab") as output:
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
    os.execv = in_place_of_exec
    main(["serve"])


class Forked:
    """As much of `Popen` as the tests use."""

    def __init__(self, environment, log, cwd=None):
        self._process = _forks.Process(
            target=_serve, args=(environment, log, cwd or os.getcwd()), daemon=True
        )
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("serve", timeout)
        return self.poll()

    def send_signal(self, number):
        os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()
