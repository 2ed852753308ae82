import os
import sys
from contextlib import closing
from importlib import import_module

import click

GUNICORN = [sys.executable, "-P", "-m", "gunicorn", "-c", "python:ecall_gateway.web.serving.gunicorn_conf"]


def _start_once() -> None:
    """All that a worker does but listen: if one cannot start, gunicorn's master stops too."""
    from ecall_gateway.services.operations.preflight import check_rights
    from ecall_gateway.web.app import create_app

    for name in ("gunicorn_conf", "worker"):
        import_module(f"ecall_gateway.web.serving.{name}")
    with closing(create_app().extensions["gateway"]) as gateway:
        check_rights(gateway)


@click.command()
@click.option("--bind", metavar="HOST:PORT", help="Where to listen.  [default: 127.0.0.1:8112]")
@click.option("--role", type=click.Choice(["all", "edge", "console"]), help="Which routes.  [default: all]")
@click.option("--workers", type=click.IntRange(1), help="Worker processes.  [default: one a core, 2 to 4]")
@click.option("--check", is_flag=True, help="Only find out whether it would start, as before a reload.")
def serve(bind: str | None, role: str | None, workers: int | None, check: bool = False) -> None:
    """Run the gateway under gunicorn."""
    from ecall_gateway.services.operations.preflight import preflight
    from ecall_gateway.settings import load_settings

    given = {"ECALL_BIND": bind, "ECALL_ROLE": role, "ECALL_WORKERS": workers}
    os.environ.update({name: str(value) for name, value in given.items() if value})
    preflight(load_settings(), is_running=check)
    if check:
        _start_once()
        return
    # A fresh master holds none of the application, so that SIGHUP loads new code.
    os.execv(sys.executable, GUNICORN)
