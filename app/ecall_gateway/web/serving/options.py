"""gunicorn's settings, for `serve` and for a gunicorn.conf.py alike."""

import sys
from typing import Any

from ecall_gateway.settings import Settings
from ecall_gateway.web.serving import placement

# For up to 300 waiting feed readers, the password lanes, and intake. Threads start only when needed.
THREADS = 512


def _forget_package(master: Any, _worker: Any) -> None:
    """So that a worker loads all of the release that is installed now, and none of its master's."""
    if not master.cfg.preload_app:
        for name in [each for each in sys.modules if each.partition(".")[0] == "ecall_gateway"]:
            del sys.modules[name]
        sys.meta_path[:] = [each for each in sys.meta_path if not each.__module__.startswith("ecall_gateway")]


def gunicorn_options(settings: Settings) -> dict[str, Any]:
    return {
        "bind": settings.addresses,
        "workers": settings.workers,
        "worker_class": "ecall_gateway.web.serving.worker.Worker",
        "pre_fork": placement.assign_seat,
        "post_fork": _forget_package,
        "child_exit": placement.free_seat,
        "threads": THREADS,
        "worker_connections": 900,
        # Longer than nginx keeps an idle connection, so that it never reuses one being closed.
        "keepalive": 75,
        "graceful_timeout": 20,
        # The gateway reads proxy headers itself, from ECALL_TRUSTED_PROXIES only.
        "forwarded_allow_ips": "",
        "control_socket_disable": True,
        "umask": 0o077,
        "logconfig_dict": {
            "root": {"level": "WARNING", "handlers": []},
            "formatters": {"json": {"()": "ecall_gateway.logs.JsonFormatter"}},
            "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
            "loggers": {
                "gunicorn.error": {"level": "INFO", "handlers": ["stderr"], "propagate": False},
                # Access lines would hold the numbers and VINs that dispatchers search for.
                "gunicorn.access": {"level": "ERROR", "handlers": [], "propagate": False},
            },
        },
    }
