"""Loaded by the process that test servers fork from."""

import logging
import os
import tempfile
import threading
from contextlib import closing

import alembic.command  # noqa: F401
import gunicorn.app.wsgiapp  # noqa: F401
import psycopg  # noqa: F401

import ecall_gateway.cli.serve
import ecall_gateway.web.serving.worker  # noqa: F401
from ecall_gateway.settings import Settings
from ecall_gateway.web.serving import options
from tests.support import shortcuts
from tests.support.messages import cap
from tests.support.processes import eventually
from tests.support.site import Site


def _rehearse():
    """Compiles the routes, the templates and the commonest SQL, which each worker would do for itself."""
    # The first test's. Each server is given its own.
    for name in [name for name in os.environ if name.startswith("ECALL_")]:
        del os.environ[name]
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Site(Settings(data_dir=folder))) as site,
    ):
        site.send_all(cap("1-1"), cap("1-2"))
        site.api(f"/cases/{site.cases()[0]['id']}/acknowledge", {"seq": 1})
        site.enter().page("/console/cases/1")
        for name in site.app.jinja_env.list_templates():
            site.app.jinja_env.get_template(name)


# No release is installed under these servers, so their workers may keep what is loaded.
options._forget_package = lambda _master, _worker: None
logging.disable()
_rehearse()
logging.disable(logging.NOTSET)
# A fork would keep for ever any lock that another thread holds.
eventually(lambda: threading.active_count() == 1)
shortcuts.warm_up()
